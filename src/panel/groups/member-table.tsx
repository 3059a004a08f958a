import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Job } from '../../fleet/model.js';
import type { StandingCounts } from '../../fleet/policies/overview.js';
import type { MemberReport } from '../../fleet/policies/standing.js';
import { headline } from '../job/wording.js';
import { jobLink } from '../route.js';
import { Badge } from '../views/badge.js';
import { standingLooks } from '../views/looks.js';
import { inPanelWords } from '../views/panel-words.js';
import { type Column, Table } from '../views/table.js';
import { formatTime } from '../views/time.js';
import { StandingTally, standingOrder } from './parts.js';

/** A job that has a member may itself be waiting, and only the job knows for what. */
function reasonOf({ standing, reason }: MemberReport, job: Job | undefined): string {
  return standing === 'updating' && job ? `${headline(job)}.` : inPanelWords(reason);
}

const rank = ({ standing }: MemberReport): number => standingOrder.indexOf(standing);

const facts: Column<MemberReport>[] = [
  { title: 'Name', class: 'lead', value: ({ name }) => name, cell: ({ name }) => <bdi>{name}</bdi> },
  { title: 'Address', class: 'mono', value: ({ address }) => address },
  { title: 'Version', class: 'mono', value: ({ version }) => version ?? 'not known' },
  {
    title: 'Standing',
    class: 'state',
    value: ({ standing }) => standing,
    cell: ({ standing }) => <Badge look={standingLooks[standing]}>{standing}</Badge>,
  },
];

export function MemberTable({
  members,
  jobs,
}: {
  members: readonly MemberReport[];
  jobs: readonly Job[];
}): VNode {
  const [wanted, setWanted] = useState('');
  const rows = useMemo(
    () => members.filter(({ standing }) => !wanted || standing === wanted).sort((a, b) => rank(a) - rank(b)),
    [members, wanted],
  );
  const jobsById = new Map(jobs.map((job) => [job.id, job]));
  const reasonFor = (member: MemberReport): string => reasonOf(member, jobsById.get(member.job ?? 0));
  const why: Column<MemberReport> = {
    title: 'Why',
    class: 'prose',
    value: reasonFor,
    cell: (member) => (
      <>
        {reasonFor(member)} {member.retryAt && `Next try: ${formatTime(member.retryAt)}.`}{' '}
        {member.job && <a href={jobLink(member.job)}>See job {member.job}</a>}
      </>
    ),
  };
  const counts: StandingCounts = {};
  for (const { standing } of members) counts[standing] = (counts[standing] ?? 0) + 1;
  const tools = (): VNode => (
    <>
      <select aria-label="Standing" value={wanted} onChange={(event) => setWanted(event.currentTarget.value)}>
        <option value="">Any standing</option>
        {standingOrder.map((standing) => (
          <option key={standing}>{standing}</option>
        ))}
      </select>
      <StandingTally counts={counts} />
    </>
  );
  return (
    <div class="card">
      <Table
        label="Members"
        rows={rows}
        columns={[...facts, why]}
        keyOf={({ device }) => device}
        tools={tools}
      />
    </div>
  );
}
