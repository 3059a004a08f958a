import { type Contest, type Finish, runGuide, runPush, safeTiming } from './contest.js';
import type { Result } from './result.js';

const size = 341_466;

const contests: [string, Contest][] = [
  ['100 nodes, stock distributor, no loss', { nodes: 100, size }],
  ['100 nodes, stock distributor, loss 0.3', { nodes: 100, size, loss: 0.3 }],
  ['100 nodes, tuned distributor, no loss', { nodes: 100, size, tuned: true }],
  ['100 nodes, tuned distributor, loss 0.3', { nodes: 100, size, loss: 0.3, tuned: true }],
  ['3 nodes, stock distributor, no loss', { nodes: 3, size }],
];

const show = ({ seconds, updated, waves }: Finish): string =>
  `${(seconds / 3600).toFixed(1)} h (${updated} updated, ${waves} waves)`;

export async function run(): Promise<Result[]> {
  const results: Result[] = [];
  for (const [name, contest] of contests) {
    // Under loss the guide gets our timeouts, since with its own it updates nothing.
    const [ours, guide] = [
      await runPush(contest),
      await runGuide(contest, contest.loss ? safeTiming : undefined),
    ];
    const measured = `push ${show(ours)}, guide ${show(guide)}: ${(guide.seconds / ours.seconds).toFixed(1)} times as fast`;
    results.push({ name: `341 KB to ${name} (simulated)`, measured, target: '', met: true });
  }
  return results;
}
