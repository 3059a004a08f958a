import { type Contest, type Finish, runGuide, runPush, safeTiming } from './contest.js';
import { median, type Result } from './result.js';

const building: Contest = { nodes: 24, size: 32_768 };

async function lossFree(): Promise<Result[]> {
  const [ours, guide] = [await runPush(building), await runGuide(building)];
  const ratio = guide.seconds / ours.seconds;
  const error = ours.estimate / ours.seconds - 1;
  return [
    {
      name: '24 nodes, 32 KiB, no loss (simulated seconds)',
      measured: `push ${ours.seconds.toFixed(0)} (${ours.updated} updated), guide ${guide.seconds.toFixed(0)} (${guide.updated}): ${ratio.toFixed(2)} times as fast`,
      target: 'at least 4 times',
      met: ratio >= 4 && ours.updated === building.nodes,
    },
    {
      name: 'Estimate for that push',
      measured: `${ours.estimate} s, ${(100 * error).toFixed(1)}%`,
      target: 'within 15%',
      met: Math.abs(error) <= 0.15,
    },
  ];
}

async function lossy(): Promise<Result[]> {
  const contests = [1, 2, 3, 4, 5].map((seed) => ({ ...building, loss: 0.3, seed }));
  const runAll = async (runner: (contest: Contest) => Promise<Finish>): Promise<Finish[]> => {
    const finishes: Finish[] = [];
    for (const contest of contests) finishes.push(await runner(contest));
    return finishes;
  };
  const show = (finishes: Finish[]): string =>
    `${median(finishes.map(({ seconds }) => seconds)).toFixed(0)} (${median(finishes.map(({ updated }) => updated))} updated)`;
  const ours = await runAll(runPush);
  const against = (name: string, theirs: Finish[]): Result => {
    const ratios = theirs.map(({ seconds }, index) => seconds / (ours[index] as Finish).seconds);
    return {
      name: `24 nodes, 32 KiB, loss 0.3, against ${name} (simulated seconds, median of 5 seeds)`,
      measured: `push ${show(ours)}, guide ${show(theirs)}: ${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)} times as fast`,
      target: 'at least twice, with every seed',
      met: Math.min(...ratios) >= 2 && ours.every(({ updated }) => updated === building.nodes),
    };
  };
  return [
    against('the guide', await runAll((contest) => runGuide(contest))),
    // With its default timeouts the guide fails early at this loss, which makes its time look short.
    against('the guide with our timeouts', await runAll((contest) => runGuide(contest, safeTiming))),
  ];
}

export async function run(): Promise<Result[]> {
  return [...(await lossFree()), ...(await lossy())];
}
