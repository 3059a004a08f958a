// What a node did just as the job stopped looking, or stopped hearing it.
import { expect, it } from 'vitest';
import { TestFleet, transferAt } from '../support/fleet.js';
import { fleet } from '../support/mesh.js';

it('calls a node unconfirmed when its distribution is gone before the cancel', async () => {
  const rig = await TestFleet.open(fleet(1));
  const job = await rig.rollout();
  await rig.until(transferAt(30));
  await rig.fleet.close();
  await rig.pass(600_000);
  rig.mesh.device.reboot();
  await rig.start();

  await rig.rested(await rig.act(job, 'cancel'));

  expect([rig.mesh.truth, await rig.verdicts(job)]).toEqual([[true], ['unconfirmed']]);
});

it('does not call a node failed when the cancel meets its order to install', async () => {
  const rig = await TestFleet.open(fleet(12));
  const job = await rig.rollout({ options: { canaries: 0 } });
  // The last four ride along, so the distributor has no row for them.
  await rig.until(({ node, data }) => node === '0x001a' && data.cause === 'applying');
  rig.mesh.distributor.onCommand = (line) => {
    if (!line.includes('net-send') || !rig.mesh.truth[10]) return;
    rig.mesh.distributor.onCommand = undefined;
    void rig.act(job, 'cancel');
  };

  expect((await rig.rested(job)).state).toBe('canceled');

  await rig.pass(60_000);
  expect([rig.mesh.truth[11], (await rig.verdicts(job))[11]]).toEqual([true, 'unconfirmed']);
});

it('notes the version of a node that proves it to the distributor, and then falls silent', async () => {
  const rig = await TestFleet.open(fleet(1));
  rig.mesh.distributor.onCommand = () => {
    rig.mesh.node(0).faults.outOfRange = rig.mesh.distributor.phase === 'completed';
  };

  const [node] = await rig.nodes(await rig.rested(await rig.rollout()));

  expect(node).toMatchObject({ verdict: 'updated', versionAfter: '2.0.0+0' });
  expect((await rig.fleet.inventory.get(node.device)).version).toBe('2.0.0+0');
});
