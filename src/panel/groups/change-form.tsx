import type { ComponentChildren, VNode } from 'preact';
import type { Group } from '../../fleet/groups/groups.js';
import type { Forecast, GroupChange } from '../../fleet/policies/forecast.js';
import { counted } from '../../units.js';
import { changeGroup, useForecast } from '../api/groups.js';
import { Banner, Problem } from '../views/banner.js';
import { Findings } from '../views/findings.js';
import { Form } from '../views/form.js';
import type { EditorProps } from './parts.js';
import { scheduleText } from './wording.js';

const mostReasons = 3;
const list = new Intl.ListFormat('en');

function affectedBy({ nodes, directDevices, pollingDevices }: Forecast): string[] {
  return Object.entries({ 'mesh node': nodes, 'direct device': directDevices, 'RDFM device': pollingDevices })
    .filter(([, count]) => count > 0)
    .map(([noun, count]) => counted(count, noun));
}

function Outlook({ forecast, rules }: { forecast: Forecast; rules: Group['rolloutRules'] }): VNode {
  const { targetVersion, nodes, directDevices, pollingDevices, stranded, canceledJobs } = forecast;
  const affected = affectedBy(forecast);
  const warnings = [
    ...(canceledJobs.length > 0
      ? [`Saving cancels ${counted(canceledJobs.length, 'open job')}. A transfer under way is lost.`]
      : []),
    ...stranded.slice(0, mostReasons).map(({ reason, count }) => `${counted(count, 'member')}: ${reason}`),
  ];
  return (
    <>
      {affected.length > 0 ? (
        <Banner title={`Saving starts a rollout of ${targetVersion} to ${list.format(affected)}.`}>
          {nodes + directDevices > 0 && scheduleText(rules)}{' '}
          {pollingDevices > 0 && 'RDFM devices take it at their next poll, with no window or approval.'}
        </Banner>
      ) : (
        <Banner tone="neutral" title="Saving starts no rollout." />
      )}
      <Findings findings={warnings.map((message) => ({ severity: 'warning', message }))} />
    </>
  );
}

interface ChangeFormProps extends EditorProps {
  /** Null while something has yet to be entered. */
  change: GroupChange | null;
  children: ComponentChildren;
}

/** A change can be saved only once the service has said what it would set going. */
export function ChangeForm({ group, done, change, children }: ChangeFormProps): VNode {
  const { value: forecast, error, reload } = useForecast(group, change);
  const outlook = forecast ? (
    <Outlook forecast={forecast} rules={change?.rolloutRules ?? group.rolloutRules} />
  ) : error ? (
    <>
      <Problem error={error} />
      {error.status !== 400 && (
        <button type="button" onClick={reload}>
          Ask again
        </button>
      )}
    </>
  ) : (
    <Banner tone="neutral" title={change ? 'Working out what this would do…' : 'Fill in the rest.'} />
  );
  return (
    <Form
      submit={forecast && affectedBy(forecast).length > 0 ? 'Save and start the rollout' : 'Save'}
      blocked={!forecast}
      outlook={outlook}
      run={() => changeGroup(group.id, change ?? {}).then(done)}
    >
      {children}
    </Form>
  );
}
