import { type PlanInput, planRollout } from '../src/mesh/plan.js';
import { median, type Result } from './result.js';

/** Rooms of 25 with a group each, one group for all that reaches a stranger, and every tenth node low-power. */
function building(count: number): PlanInput {
  const nodes = Array.from({ length: count }, (_, index) => ({
    address: 0x10 + index,
    lowPower: index % 10 === 9,
  }));
  const addresses = nodes.map(({ address }) => address);
  const rooms = Array.from({ length: count / 25 }, (_, room) => addresses.slice(25 * room, 25 * room + 25));
  const groups = rooms.map((members, room) => ({ address: 0xc001 + room, members, reaches: members }));
  groups.push({ address: 0xc000, members: addresses, reaches: [1, ...addresses] });
  return {
    nodes,
    groups,
    imageSize: 341_466,
    limits: { maxReceivers: 8, replayListSize: 10 },
    ttl: 7,
    timeoutBase: 6,
    canaries: 1,
  };
}

function measure(count: number): { milliseconds: number; bytes: number } {
  const input = building(count);
  const times = Array.from({ length: 9 }, () => {
    const start = performance.now();
    planRollout(input);
    return performance.now() - start;
  });
  // Without a collection in between, the growth of the heap is all that planning allocated.
  const allocations = Array.from({ length: 9 }, () => {
    const before = process.memoryUsage().heapUsed;
    planRollout(input);
    return process.memoryUsage().heapUsed - before;
  });
  return { milliseconds: median(times), bytes: Math.max(...allocations) };
}

export async function run(): Promise<Result[]> {
  measure(1000);
  const [small, large] = [measure(1000), measure(10_000)];
  const show = ({ milliseconds, bytes }: typeof small): string =>
    `${milliseconds.toFixed(1)} ms and ${(bytes / 1e6).toFixed(1)} MB`;
  return [
    {
      name: 'Planning 10,000 nodes',
      measured: show(large),
      target: 'under 1 s',
      met: large.milliseconds < 1000,
    },
    {
      name: 'Planning 1,000 nodes',
      measured: show(small),
      target: 'ten times the nodes cost at most 20 times as much',
      met: large.milliseconds <= 20 * small.milliseconds && large.bytes <= 20 * small.bytes,
    },
  ];
}
