import fc from 'fast-check';
import { expect, it } from 'vitest';
import { runScenario } from '../support/campaign.js';

it('gives no false verdict, harms no bystander, ends, and catches up, over random fleets and faults', async () => {
  await fc.assert(
    fc.asyncProperty(fc.noShrink(fc.noBias(fc.nat())), async (seed) => {
      expect((await runScenario(seed)).problems).toEqual([]);
    }),
    { numRuns: 40 },
  );
});
