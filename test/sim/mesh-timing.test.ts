import { expect, it } from 'vitest';
import { readFixture } from '../support/fixtures.js';
import { timeDistribution } from '../support/timed-distribution.js';

const lossFree = JSON.parse(readFixture('transcripts/timing.json').toString()).filter(
  ({ loss }) => loss === 0,
);

it.each(lossFree)(
  'takes within 15% of $transfer_s s for $size bytes to $targets by $address, $mode, base $timeout_base',
  async (run) => {
    const { seconds, phase, updated } = await timeDistribution(run);

    expect(Math.abs(seconds / run.transfer_s - 1), `took ${seconds} s`).toBeLessThanOrEqual(0.15);
    expect(phase).toBe(run.final_phase === 4 ? 'completed' : 'transfer-suspended');
    expect(updated).toBe(run.targets_with_identical_image);
  },
);
