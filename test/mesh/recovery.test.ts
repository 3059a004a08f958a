import { describe, expect, it } from 'vitest';
import { cancelDistribution } from '../../src/mesh/control.js';
import { tunedBuild } from '../../src/sim/mesh/build.js';
import {
  atPercent,
  causesOf,
  firmwareOf,
  fleet,
  group,
  inPhase,
  networkOf,
  TestMesh,
  verdictsOf,
} from '../support/mesh.js';
import { all, inWave, kinds } from './waves.js';

describe('recovery', () => {
  it('retries the healthy nodes that a death between two blocks took along, without the dead one', async () => {
    const mesh = new TestMesh(fleet(4));
    const watch = () => {
      if (mesh.node(3).slot[4095] === 0xff) return mesh.clock.setTimeout(watch, 5);
      // It still answers the Block Get, which the others are asked first.
      mesh.clock.setTimeout(() => mesh.node(3).powerOff(), 330);
    };
    mesh.when(atPercent(0), watch);

    const result = await mesh.push();

    expect(mesh.events.some(({ node }) => node?.cause === 'gave-up-waiting')).toBe(true);
    expect(verdictsOf(result)).toEqual(['updated', 'updated', 'updated', 'unreachable']);
    expect(mesh.waves.at(-1).receivers).toEqual(['0x0010', '0x0011', '0x0012']);
    expect(mesh.events.filter(({ stage }) => stage === 'uploading')).toHaveLength(1);
  });

  it('retries a node that restarted in the transfer, alone', async () => {
    const mesh = new TestMesh(fleet(3, { 1: { rebootsAtPercent: 50 } }));

    expect((await mesh.push()).outcome).toBe('done');
    expect(mesh.waves[1].receivers).toEqual(['0x0011']);
  });

  it('does not retry when told not to', async () => {
    const mesh = new TestMesh(fleet(2, { 1: { rebootsAtPercent: 50 } }));
    expect(causesOf(await mesh.push({ retries: 0 }))).toEqual(['runs-new-firmware', 'gave-up-waiting']);
  });

  it('resumes where it was when every receiver comes back', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.when(atPercent(30), () => {
      mesh.node(0).faults.outOfRange = true;
    });
    mesh.when(inPhase('transfer-suspended'), () => {
      mesh.node(0).faults.outOfRange = false;
    });

    expect((await mesh.push()).outcome).toBe('done');
    expect(mesh.waves).toHaveLength(1);
  });

  it.each([
    ['in the transfer', atPercent(30), {}],
    ['while nodes install', inPhase('applying-update'), {}],
    ['after a group pass', inPhase('transfer-success'), { group }],
  ])('from a distributor reboot %s', async (_, moment, options) => {
    const mesh = new TestMesh(fleet(3));
    mesh.when(moment, () => mesh.device.reboot());

    expect(verdictsOf(await mesh.push(options))).toEqual(all(3, 'updated'));
    expect(mesh.truth).toEqual(all(3, true));
  });

  it("from another tool's distribution that was left in Completed with the same parameters", async () => {
    const mesh = new TestMesh(fleet(2));
    await mesh.pushUntil(inPhase('completed'), { nodes: [0x10] });

    expect(verdictsOf(await mesh.push({ nodes: [0x11] }))).toEqual(['updated']);
  });

  it("from another tool's cancel while suspended", async () => {
    const mesh = new TestMesh(fleet(2));
    await mesh.pushUntil(atPercent(30));
    await mesh.shell('mesh models dfd suspend');
    await mesh.shell('mesh models dfd cancel');

    expect((await mesh.push()).outcome).toBe('done');
    expect(mesh.commands).toContain('mesh models blob cli tx-cancel');
  });

  it('from our own cancel while suspended, at once', async () => {
    const mesh = new TestMesh(fleet(2));
    await mesh.pushUntil(atPercent(30));
    await mesh.shell('mesh models dfd suspend');

    expect((await mesh.run(cancelDistribution(mesh.client))).phase).toBe('idle');

    expect((await mesh.push()).outcome).toBe('done');
    expect(mesh.starts).toHaveLength(2);
  });

  it('frees nodes that hold, or are stuck applying, another image', async () => {
    const mesh = new TestMesh(fleet(14));
    const older = firmwareOf({ version: '1.5.0', size: 3000 });
    await mesh.push({ firmware: older, nodes: [0x10], group, deferApply: true });
    await mesh.shell('mesh models dfd apply');
    mesh.clock.advance(100_000);
    expect(mesh.network.nodes.map(({ phase }) => phase)).toContain('applying');

    expect((await mesh.pushNetwork()).outcome).toBe('done');
    expect(mesh.truth).toEqual(all(14, true));
  });

  it('plans again for riders that missed a part', async () => {
    const mesh = new TestMesh(fleet(14, { 12: { rebootsAtPercent: 50 } }));

    expect((await mesh.pushNetwork()).outcome).toBe('done');
    expect(mesh.waves.at(-1)).toMatchObject({ kind: 'unicast', receivers: ['0x001c'] });
  });

  it('goes by unicast to a node that turns out not to subscribe', async () => {
    const mesh = new TestMesh(fleet(3, { 2: { groups: [] } }));

    expect((await mesh.push({ group })).outcome).toBe('done');
    expect(kinds(mesh)).toEqual(['group', 'unicast']);
  });

  it('turns to unicast when the radio loses too much for a group pass', async () => {
    const mesh = new TestMesh(fleet(20), { distributor: tunedBuild, loss: 0.3 });

    expect((await mesh.pushNetwork()).outcome).toBe('done');
    expect(kinds(mesh).join(' ')).toMatch(/^canary( group)+( unicast)+$/);
  });

  it('catches up a node that comes back before the end', async () => {
    const mesh = new TestMesh(fleet(2, { 1: { outOfRange: true } }));
    mesh.when(atPercent(30), () => {
      mesh.node(1).faults.outOfRange = false;
    });

    expect((await mesh.push()).outcome).toBe('done');
  });

  it('finishes after a kill in the middle of applying node by node', async () => {
    const mesh = new TestMesh(fleet(20));
    const options = { network: networkOf(mesh.specs), allowReplayListClear: true };
    await mesh.pushUntil(
      inWave(mesh, 2, ({ node }) => node?.address === '0x001c' && node.cause === 'applying'),
      options,
    );

    expect((await mesh.push(options)).outcome).toBe('done');
    expect(mesh.starts).toHaveLength(2);
    expect(mesh.truth).toEqual(all(20, true));
  });
});
