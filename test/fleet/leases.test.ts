import { expect, it } from 'vitest';
import { sleep } from '../../src/clock.js';
import { JobQueue } from '../../src/fleet/jobs/queue.js';
import { hostRadios } from '../../src/fleet/work/radios.js';
import { Runner } from '../../src/fleet/work/runner.js';
import { silentLogger } from '../../src/logger.js';
import { TestFleet } from '../support/fleet.js';
import { fleet } from '../support/mesh.js';

it('does not start a job whose claim is answered after its lease, when another has taken it', async () => {
  const rig = await TestFleet.open(fleet(1));
  const { clock } = rig;
  const { store, events, packages, inventory } = rig.fleet;
  const far = await inventory.add({
    kind: 'distributor',
    name: 'Far',
    connection: 'serial:/dev/far',
    site: 'far',
  });
  const job = await rig.rollout({ distributor: far.id, nodes: ['0x0010'] });
  const drivers = [];
  const startWorker = async (owner, answerMs) => {
    const source = new JobQueue(
      { db: store.db, events, packages, clock },
      { owner, site: 'far', leaseMs: 15_000 },
    );
    const claim = source.claim.bind(source);
    source.claim = async (canTake) => {
      const order = await claim(canTake);
      if (order) await sleep(clock, answerMs);
      return order;
    };
    const radios = await hostRadios({ connect: () => drivers.push(owner) && rig.mesh.newClient() });
    const runner = new Runner({ source, radios, clock, logger: silentLogger });
    runner.wake();
    await rig.pass(1000);
    return runner;
  };

  const runners = [await startWorker('slow', 20_000), await startWorker('quick', 0)];

  expect((await rig.rested(job)).state).toBe('done');
  expect(drivers).toEqual(['quick']);
  for (const runner of runners) await runner.close();
});
