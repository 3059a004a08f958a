import { expect, it } from 'vitest';
import { scratchFolder } from '../support/cli.js';
import { runCampaign } from './campaign.js';

it('gives no false verdict and no stuck job, over random faults, controls and crashes in one service', async () => {
  const firstSeed = Number(process.env.SEED ?? 77);

  const { problems, amidFaults } = await runCampaign({
    data: scratchFolder(),
    firstSeed,
    rounds: 1,
    perRound: 6,
  });

  expect(problems).toEqual([]);
  expect(Object.values(amidFaults.states).reduce((sum, count) => sum + count)).toBe(6);
}, 600_000);
