import { describe, expect, it } from 'vitest';
import { formatVersion } from '../../src/firmware/version.js';
import { applyDistribution } from '../../src/mesh/control.js';
import { pushToSites } from '../../src/mesh/sites.js';
import { sampleTargetComposition } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { tunedBuild } from '../../src/sim/mesh/build.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { SmpClient } from '../../src/smp/client.js';
import {
  atPercent,
  causesOf,
  firmwareOf,
  fleet,
  inPhase,
  networkOf,
  TestMesh,
  verdictsOf,
} from '../support/mesh.js';
import { all, everyNode, kinds } from './waves.js';

describe('a building', () => {
  it('gets a canary and then one ride-along pass', async () => {
    const mesh = new TestMesh(fleet(24));

    expect((await mesh.pushNetwork()).outcome).toBe('done');

    expect(kinds(mesh)).toEqual(['canary', 'ride-along']);
    expect(mesh.truth).toEqual(all(24, true));
    expect(mesh.commands).not.toContain('mesh models dfd apply');
    expect(mesh.distributor.phase).toBe('idle');
  });

  it('goes in unicast batches without groups, with one upload', async () => {
    const mesh = new TestMesh(everyNode(20, { groups: [] }));

    expect((await mesh.pushNetwork()).outcome).toBe('done');

    expect(mesh.waves.map(({ receivers }) => receivers.length)).toEqual([1, 8, 8, 3]);
    expect(mesh.events.filter(({ stage }) => stage === 'uploading')).toHaveLength(1);
  });

  it('gets one pass with every node listed from a tuned distributor, without clearing', async () => {
    const mesh = new TestMesh(fleet(24), { distributor: tunedBuild });

    await mesh.pushNetwork({ allowReplayListClear: false });

    expect(mesh.waves.map(({ kind, receivers }) => [kind, receivers.length])).toEqual([
      ['canary', 1],
      ['group', 23],
    ]);
    expect(mesh.truth).toEqual(all(24, true));
  });

  it('finds out that a long receiver list came with a short replay list', async () => {
    const mesh = new TestMesh(fleet(14), { distributor: { maxReceivers: 31 } });

    expect((await mesh.pushNetwork()).outcome).toBe('done');
    expect(mesh.truth).toEqual(all(14, true));
  });

  it('sends low-power nodes their image in pull mode, and each node by its own key', async () => {
    const nodes = fleet(4, { 2: { lowPower: true }, 3: { appKeys: [2] } });
    const mesh = new TestMesh(nodes, { distributor: { appKeys: [0, 2] } });

    await mesh.pushNetwork();

    expect(mesh.starts).toEqual([
      '0 0 0 true 7 6 1',
      '0 0 0 true 7 6 1',
      '0 0 0 true 7 6 2',
      '2 0 0 true 7 6 1',
    ]);
    expect(mesh.truth).toEqual(all(4, true));
  });

  it('updates the distributor itself alone and last', async () => {
    const composition = sampleTargetComposition;
    const mesh = new TestMesh(fleet(2), {
      firmware: firmwareOf({ composition }),
      distributor: { compositionHash: 0x7e567089 },
    });

    const result = await mesh.push({ nodes: [0x02, 0x10, 0x11] });

    expect(kinds(mesh)).toEqual(['unicast', 'self-update']);
    expect(verdictsOf(result)).toEqual(all(3, 'updated'));
    expect(formatVersion(mesh.distributor.version)).toBe('2.0.0+0');
  });

  it('touches only the nodes that still need it on a second run', async () => {
    const mesh = new TestMesh(fleet(12, { 5: { outOfRange: true } }));
    expect((await mesh.pushNetwork()).outcome).toBe('partial');
    mesh.node(5).faults.outOfRange = false;
    mesh.events.length = 0;

    const result = await mesh.pushNetwork();

    expect(verdictsOf(result)).toEqual(all(12, 'current').with(5, 'updated'));
    expect(mesh.waves).toMatchObject([{ kind: 'unicast', receivers: ['0x0015'] }]);
  });

  it('is left untouched by a dry run, slot record included', async () => {
    const mesh = new TestMesh(fleet(6));
    await mesh.shell('mesh models dfu slot add 100 abcd');

    const result = await mesh.pushNetwork({ dryRun: true });

    expect(result.plan.waves.map(({ kind }) => kind)).toEqual(['canary', 'group']);
    expect(result.plan.waves[1].reaches).toHaveLength(6);
    expect(causesOf(result)).toEqual(all(6, 'dry-run'));
    expect([mesh.imageWrites(1), mesh.starts.length]).toEqual([0, 0]);
    expect((await mesh.shell('mesh models dfu slot get 0')).output).toContain('abcd');
  });

  it('is left untouched when the plan is declined', async () => {
    const mesh = new TestMesh(fleet(2));
    expect(await mesh.push({ approve: async () => false })).toMatchObject({
      ended: 'declined',
      outcome: 'failed',
    });
    expect(mesh.imageWrites(1)).toBe(0);
  });

  it.each([
    ['24 nodes in a group', fleet(24), 32_768, {}],
    ['20 nodes without one', everyNode(20, { groups: [] }), 10_000, {}],
    ['2 nodes', fleet(2), 3000, {}],
    ['low-power nodes', everyNode(3, { lowPower: true }), 20_000, {}],
    ['a tuned distributor', fleet(40), 32_768, tunedBuild],
  ])('keeps close to the estimate for %s', async (_, nodes, size, distributor) => {
    const mesh = new TestMesh(nodes, { firmware: firmwareOf({ size }), distributor });
    let plannedAt;
    mesh.when(
      ({ type }) => type === 'plan',
      () => {
        plannedAt = mesh.clock.now();
      },
    );

    const { plan } = await mesh.pushNetwork({ tuned: distributor === tunedBuild });

    const seconds = (mesh.clock.now() - plannedAt) / 1000;
    expect(
      Math.abs(plan.estimatedSeconds / seconds - 1),
      `${plan.estimatedSeconds} s for ${seconds} s`,
    ).toBeLessThan(0.15);
  });
});

describe('halting', () => {
  it.each([
    ['does not boot', { refusesImages: true }, 'not-installed'],
    ['never comes back', { hangsAfterInstall: true }, 'silent-after-apply'],
  ])('spares the others when the image %s on the canary', async (_, fault, cause) => {
    const mesh = new TestMesh(everyNode(12, fault));

    const result = await mesh.pushNetwork();

    expect(result.ended).toBe('canary-failed');
    expect(causesOf(result)).toEqual([cause, ...all(11, 'halted')]);
    expect(mesh.starts).toHaveLength(1);
  });

  it('judges a canary that was started by an earlier run', async () => {
    const mesh = new TestMesh(everyNode(12, { refusesImages: true }));
    await mesh.pushUntil(atPercent(30), { network: networkOf(mesh.specs), allowReplayListClear: true });

    expect((await mesh.pushNetwork()).ended).toBe('canary-failed');
    expect(mesh.starts).toHaveLength(1);
  });

  it('takes another canary when the first merely loses power', async () => {
    const mesh = new TestMesh(fleet(6, { 0: { diesAtPercent: 50 } }));

    expect(verdictsOf(await mesh.pushNetwork())).toEqual(['unreachable', ...all(5, 'updated')]);
    expect(kinds(mesh).slice(0, 2)).toEqual(['canary', 'canary']);
  });

  it('stops between batches once too many have failed', async () => {
    const mesh = new TestMesh(fleet(20, { 2: { refusesImages: true }, 3: { refusesImages: true } }));

    const result = await mesh.pushNetwork({ unicast: true, maxFailures: 1 });

    expect(result.ended).toBe('too-many-failures');
    expect(causesOf(result).slice(9)).toEqual(all(11, 'halted'));
  });

  it('stops applying a group pass once too many nodes stay away, and keeps the rest staged', async () => {
    const mesh = new TestMesh(fleet(30, [{}, ...all(29, { hangsAfterInstall: true })]));

    const result = await mesh.pushNetwork();

    expect(result.ended).toBe('too-many-failures');
    expect(verdictsOf(result)).toEqual(['updated', ...all(10, 'unconfirmed'), ...all(19, 'staged')]);
    expect(mesh.node(29).phase).toBe('verify-ok');
  });

  it('does not start again after someone has canceled', async () => {
    const mesh = new TestMesh(fleet(2));
    mesh.when(atPercent(30), () => mesh.interfere('mesh models dfd cancel'));

    const result = await mesh.push();

    expect([result.ended, ...causesOf(result)]).toEqual(['canceled', 'canceled', 'canceled']);
    expect(mesh.starts).toHaveLength(1);
  });

  it('sees nodes install although they were canceled while applying', async () => {
    const mesh = new TestMesh(fleet(2));
    mesh.when(inPhase('applying-update'), () =>
      mesh.clock.setTimeout(() => mesh.interfere('mesh models dfd cancel'), 1000),
    );

    expect(verdictsOf(await mesh.push())).toEqual(['updated', 'updated']);
  });
});

describe('staging', () => {
  it('leaves nodes on their old firmware until the same push runs without deferring', async () => {
    const mesh = new TestMesh(fleet(20));

    const staged = await mesh.pushNetwork({ deferApply: true });
    expect([staged.outcome, ...verdictsOf(staged)]).toEqual(['done', ...all(20, 'staged')]);
    expect(mesh.truth).toEqual(all(20, false));

    expect(verdictsOf(await mesh.pushNetwork())).toEqual(all(20, 'updated'));
    expect(mesh.starts).toHaveLength(1);
  });

  it('keeps the images of riders when apply is given only the listed nodes', async () => {
    const mesh = new TestMesh(fleet(12));
    await mesh.pushNetwork({ deferApply: true });

    await mesh.run(applyDistribution(mesh.client, { allowReplayListClear: true }));
    expect(mesh.truth).toEqual([...all(8, true), ...all(4, false)]);

    const rest = await mesh.run(
      applyDistribution(mesh.client, { allowReplayListClear: true, nodes: mesh.specs }),
    );
    expect([rest.outcome, rest.phase]).toEqual(['done', 'idle']);
    expect(mesh.truth).toEqual(all(12, true));
  });

  it('applies to the named receivers alone, and to the rest later', async () => {
    const mesh = new TestMesh(fleet(2));
    await mesh.push({ deferApply: true });

    expect(verdictsOf(await mesh.run(applyDistribution(mesh.client, { nodes: [0x11] })))).toEqual([
      'updated',
    ]);
    expect(mesh.truth).toEqual([false, true]);
    expect(verdictsOf(await mesh.run(applyDistribution(mesh.client)))).toEqual(['updated', 'updated']);
  });

  it('is refused for more nodes than one wave holds', async () => {
    const mesh = new TestMesh(fleet(9));
    await expect(mesh.push({ deferApply: true })).rejects.toMatchObject({ code: 'cannot-defer' });
    expect(mesh.imageWrites(1)).toBe(0);
  });
});

describe('several sites', () => {
  it('run at once, and one that is down does not stop the others', async () => {
    const { clock, firmware } = new TestMesh([]);
    const networks = [0, 1, 2].map(() => new SimulatedNetwork({ clock, nodes: fleet(2) }));
    networks[2].distributor.device.powerOff();
    const sites = networks.map(({ distributor }, index) => ({
      name: `site ${index}`,
      client: new SmpClient(memoryConnector(distributor.device, { clock }), { clock }),
      options: { nodes: [0x10, 0x11] },
    }));

    const result = await clock.run(pushToSites(sites, firmware));

    expect(result.outcome).toBe('partial');
    expect(result.sites.map(({ outcome, error }) => error?.code ?? outcome)).toEqual([
      'done',
      'done',
      'timeout',
    ]);
    expect(result.nodes.map(({ site, verdict }) => `${site} ${verdict}`)).toEqual(
      [0, 0, 1, 1].map((site) => `site ${site} updated`),
    );
    // One site alone takes about 160 s.
    expect(clock.now()).toBeLessThan(200_000);
  });
});
