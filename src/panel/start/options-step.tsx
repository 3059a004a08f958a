import type { VNode } from 'preact';
import { useSession } from '../api/session.js';
import { Section } from '../views/section.js';
import { type DraftProps, localTimeZone, weekdays } from './draft.js';
import { Inputs, type Option } from './inputs.js';

const rebootTime: Option = {
  name: 'rebootSeconds',
  type: 'number',
  label: 'Seconds to restart',
  hint: 'How long a device may stay silent.',
};

const rolloutOptions: Option[] = [
  {
    name: 'approveAfterCanary',
    label: 'Wait for my approval after the canary',
    hint: 'One node goes first. Try it out, then approve the rest.',
  },
  {
    name: 'deferApply',
    label: 'Send now, install when I say so',
    hint: 'The nodes keep the image and go on running the old one.',
    flag: '--defer-apply',
  },
  {
    name: 'allowUnprovision',
    label: 'Allow nodes to leave the network',
    hint: 'Firmware with other elements or models makes a node forget its network, and someone must provision it again. Unticked, such nodes are held back.',
    flag: '--allow-unprovision',
  },
  {
    name: 'allowReplayListClear',
    label: "Allow clearing the distributor's replay list",
    hint: 'Needed when there are more nodes than that list holds. For a short while afterwards, the distributor would accept a recorded message played again.',
    flag: '--allow-rpl-clear',
  },
];

const moreRolloutOptions: Option[] = [
  { name: 'canaries', type: 'number', label: 'Canaries', hint: 'Nodes that go first.', flag: '--canary' },
  { name: 'maxFailures', type: 'number', label: 'Failures before halting', flag: '--max-failures' },
  { name: 'retries', type: 'number', label: 'Retries for each node', flag: '--retries' },
  { ...rebootTime, flag: '--reboot-time' },
  {
    name: 'group',
    type: 'text',
    label: 'Group address',
    hint: 'Every subscriber hears it.',
    flag: '--group',
  },
  { name: 'ttl', type: 'number', label: 'Time to live', hint: 'In hops.', flag: '--ttl' },
  { name: 'appKeyIndex', type: 'number', label: 'Application key index' },
  { name: 'imageIndex', type: 'number', label: 'Image index', flag: '--image-index' },
  { name: 'unicast', label: 'Use no group', flag: '--unicast' },
  { name: 'pull', label: 'Let the nodes pull the image', flag: '--pull' },
  { name: 'tuned', label: 'The distributor has the tuned radio settings', flag: '--tuned' },
  { name: 'reupload', label: 'Upload even if the distributor has the image', flag: '--reupload' },
];

const updateOptions: Option[] = [
  {
    name: 'selfConfirms',
    label: 'The firmware confirms itself',
    hint: 'Wait for that instead of confirming it.',
  },
  {
    name: 'allowIrreversible',
    label: 'Allow an update with no way back',
    hint: 'Some bootloaders keep no old image. If the new one does not start, the device needs a visit.',
  },
];

const moreUpdateOptions: Option[] = [
  rebootTime,
  { name: 'allowDistributor', label: 'Install even on a mesh distributor', flag: '--allow-distributor' },
];

const healthCheck: Option = {
  name: 'healthCommand',
  type: 'text',
  label: 'Health check',
  hint: 'A shell command that must return 0 before the image is confirmed.',
};

const schedule: Option[] = [
  {
    name: 'startAt',
    type: 'datetime-local',
    label: 'Start no earlier than',
    hint: `In your time zone, ${localTimeZone}. Empty: at once.`,
  },
  {
    name: 'window',
    label: 'Keep to a maintenance window',
    hint: 'Waves start, and devices restart, only inside it. A transfer under way goes on.',
  },
];

const windowOptions: Option[] = [
  { name: 'from', type: 'time', label: 'Opens' },
  { name: 'to', type: 'time', label: 'Closes' },
  { name: 'timeZone', type: 'text', label: 'Time zone of the site', list: 'zones' },
];

function Window(props: DraftProps): VNode {
  return (
    <>
      <Inputs {...props} class="fields narrow" options={windowOptions} />
      <Inputs {...props} class="row" options={weekdays.map((name) => ({ name, label: name }))} />
      <datalist id="zones">
        {Intl.supportedValuesOf('timeZone').map((zone) => (
          <option key={zone} value={zone} />
        ))}
      </datalist>
    </>
  );
}

export function OptionsStep({ forMesh, ...props }: DraftProps & { forMesh: boolean }): VNode {
  const { shell } = useSession();
  const more = forMesh ? moreRolloutOptions : [...moreUpdateOptions, ...(shell ? [healthCheck] : [])];
  return (
    <Section title="3. Options">
      <Inputs {...props} options={[...(forMesh ? rolloutOptions : updateOptions), ...schedule]} />
      {props.draft.window && <Window {...props} />}
      <details>
        <summary>More options; an empty field means a safe default</summary>
        <Inputs {...props} class="fields narrow" options={more} />
      </details>
    </Section>
  );
}
