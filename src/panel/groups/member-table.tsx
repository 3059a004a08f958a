import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { StandingCounts } from '../../fleet/policies/overview.js';
import type { MemberReport } from '../../fleet/policies/standing.js';
import { jobLink } from '../route.js';
import { Badge } from '../views/badge.js';
import { standingLooks } from '../views/looks.js';
import { inPanelWords } from '../views/panel-words.js';
import { type Column, Table } from '../views/table.js';
import { formatTime } from '../views/time.js';
import { StandingTally, standingOrder } from './parts.js';

function Why({ reason, retryAt, job }: MemberReport): VNode {
  return (
    <>
      {inPanelWords(reason)} {retryAt && `Next try: ${formatTime(retryAt)}.`}{' '}
      {job && <a href={jobLink(job)}>See job {job}</a>}
    </>
  );
}

const columns: Column<MemberReport>[] = [
  { title: 'Name', class: 'lead', value: ({ name }) => name, cell: ({ name }) => <bdi>{name}</bdi> },
  { title: 'Address', class: 'mono', value: ({ address }) => address },
  { title: 'Version', class: 'mono', value: ({ version }) => version ?? 'not known' },
  {
    title: 'Standing',
    class: 'state',
    value: ({ standing }) => standing,
    cell: ({ standing }) => <Badge look={standingLooks[standing]}>{standing}</Badge>,
  },
  { title: 'Why', class: 'prose', value: ({ reason }) => reason, cell: Why },
];

export function MemberTable({ members }: { members: readonly MemberReport[] }): VNode {
  const [wanted, setWanted] = useState('');
  const rows = useMemo(
    () => members.filter(({ standing }) => !wanted || standing === wanted),
    [members, wanted],
  );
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
      <Table label="Members" rows={rows} columns={columns} keyOf={({ device }) => device} tools={tools} />
    </div>
  );
}
