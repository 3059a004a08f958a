import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runCampaign } from '../test/service/campaign.js';
import { median, type Result } from './result.js';

type Counts = Record<string, number>;

const rounds = 20;
const perRound = 50;
const mostGrowthMb = { heap: 5, rss: 50 } as const;

const sum = (counts: Counts): number => Object.values(counts).reduce((total, count) => total + count, 0);
const listed = (counts: Counts): string =>
  Object.entries(counts)
    .sort(([, a], [, b]) => b - a)
    .map(([name, count]) => `${name} ${count}`)
    .join(', ');
const figure = (name: string, measured: string): Result => ({ name, measured, target: '', met: true });

function outcomes(name: string, { states, verdicts }: Record<'states' | 'verdicts', Counts>): Result {
  return figure(
    name,
    `${sum(states)} jobs: ${listed(states)}\n  ${sum(verdicts)} nodes: ${listed(verdicts)}`,
  );
}

/** By medians, since the allocator gives memory back in its own time. */
function flatness(name: string, bytes: number[], mostMb: number): Result {
  const samples = bytes.map((value) => value / 1e6);
  const [early, late] = [median(samples.slice(0, rounds / 4)), median(samples.slice(-rounds / 4))];
  const all = samples.map((value) => value.toFixed(1)).join(', ');
  return {
    name: `${name}, after each ${perRound} rollouts`,
    measured: `${all} MB\n  median of the first quarter ${early.toFixed(1)} MB, of the last ${late.toFixed(1)} MB`,
    target: `grows by under ${mostMb} MB`,
    met: late - early < mostMb,
  };
}

export async function run(): Promise<Result[]> {
  const firstSeed = Number(process.env.SEED ?? 1);
  const data = mkdtempSync(join(tmpdir(), 'meshdfu-bench-'));
  const { problems, faults, amidFaults, retries, memory, hours } = await runCampaign({
    data,
    firstSeed,
    rounds,
    perRound,
  }).finally(() => rmSync(data, { recursive: true }));
  return [
    {
      name: `${rounds * perRound} rollouts through one service, from seed ${firstSeed} (${Math.round(hours)} simulated hours)`,
      measured: [`${problems.length} violations`, ...problems].join('\n  '),
      target: 'no false verdict, no stuck job',
      met: problems.length === 0,
    },
    figure('Their faults', listed(faults)),
    outcomes('Their ends', amidFaults),
    outcomes('The retries, with the faults ended', retries),
    flatness(
      'Heap after garbage collection',
      memory.map(({ heap }) => heap),
      mostGrowthMb.heap,
    ),
    flatness(
      'Resident memory',
      memory.map(({ rss }) => rss),
      mostGrowthMb.rss,
    ),
  ];
}
