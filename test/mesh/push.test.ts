import { describe, expect, it } from 'vitest';
import { parseFirmware, readFirmware } from '../../src/firmware/firmware.js';
import { smallBuild } from '../../src/sim/device/profile.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { hasOutsideSamples, outsideSample } from '../support/fixtures.js';
import {
  atPercent,
  causesOf,
  firmwareOf,
  fleet,
  group,
  inPhase,
  TestMesh,
  verdictsOf,
} from '../support/mesh.js';

describe('one batch', () => {
  it('updates the nodes with safe parameters, and leaves the distributor idle', async () => {
    const mesh = new TestMesh(fleet(2));

    const result = await mesh.push();

    expect(result.outcome).toBe('done');
    expect(result.nodes[0]).toMatchObject({
      address: '0x0010',
      verdict: 'updated',
      versionBefore: '1.0.0+0',
      versionAfter: '2.0.0+0',
    });
    expect(mesh.truth).toEqual([true, true]);
    expect(mesh.starts).toEqual(['0 0 0 true 7 6 1']);
    expect(mesh.distributor.phase).toBe('idle');
  });

  it.skipIf(!hasOutsideSamples).each(['nrf52840_1.0', 'nrf52840_1.1', 'nrf52840_2.0', 'nrf54L_2.0'])(
    "leaves the exact bytes of Nordic's %s archive on the nodes",
    async (name) => {
      const firmware = await readFirmware(outsideSample(`mesh/dfu_target_${name}.zip`));
      const mesh = new TestMesh([{ address: 0x10 }, { address: 0x11 }], { firmware });

      expect(verdictsOf(await mesh.push())).toEqual(['updated', 'updated']);
      expect(mesh.truth).toEqual([true, true]);
    },
  );

  it('passes key, mode, TTL and timeout base on', async () => {
    const mesh = new TestMesh(fleet(1, { 0: { appKeys: [3] } }), { distributor: { appKeys: [0, 3] } });

    await mesh.push({ appKeyIndex: 3, mode: 'pull', ttl: 4, timeoutBase: 9 });

    expect(mesh.starts).toEqual(['3 0 0 true 4 9 2']);
    expect(mesh.truth).toEqual([true]);
  });

  it.each([
    [{ rebootSeconds: 200 }, '7 23'],
    [{ ttl: 100 }, '100 9'],
  ])('raises the timeout base for %o', async (options, expected) => {
    const mesh = new TestMesh(fleet(1));
    await mesh.push(options);
    expect(mesh.starts).toEqual([`0 0 0 true ${expected} 1`]);
  });

  it('reports blocks, speed and time left as the transfer goes', async () => {
    const mesh = new TestMesh(fleet(1), { firmware: firmwareOf({ size: 40_960 }) });

    await mesh.push();

    const active = mesh.events.filter(inPhase('transfer-active')).map(({ progress }) => progress);
    expect([...new Set(active.map(({ block }) => block.number))]).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
    expect(active[0].measured).toBe(false);
    const halfway = active.find(({ percent }) => percent === 50);
    expect(halfway.measured).toBe(true);
    expect(halfway.bytesPerSecond).toBeCloseTo(144, -1);
    expect(Math.abs(halfway.secondsLeft - 142)).toBeLessThan(10);
  });

  it('works through small buffers and a short reply buffer', async () => {
    const mesh = new TestMesh(fleet(8), {
      distributor: { device: { ...smallBuild, shellOutputLimit: 399 } },
    });
    expect((await mesh.push()).outcome).toBe('done');
  });

  it('works over a link that loses every tenth packet', async () => {
    const mesh = new TestMesh(fleet(3), { link: { loss: 0.1 } });
    expect((await mesh.push()).outcome).toBe('done');
    expect(mesh.truth).toEqual([true, true, true]);
  });
});

describe('the upload', () => {
  it('is skipped when the image is already there, unless asked for', async () => {
    const mesh = new TestMesh(fleet(2));
    mesh.device.writeSecondary(mesh.firmware.chosen.image.bytes);

    await mesh.push({ nodes: [0x10] });
    expect(mesh.imageWrites(1)).toBe(0);

    await mesh.push({ nodes: [0x11], reupload: true });
    expect(mesh.imageWrites(1)).toBeGreaterThan(0);
    expect(mesh.truth).toEqual([true, true]);
  });

  it('replaces another image and its record', async () => {
    const mesh = new TestMesh(fleet(1));
    await mesh.push({ firmware: firmwareOf({ version: '1.5.0', size: 3000 }) });

    expect((await mesh.push()).nodes[0]).toMatchObject({ versionBefore: '1.5.0+0', versionAfter: '2.0.0+0' });
    expect(mesh.truth).toEqual([true]);
  });

  it('is not made when no node needs it', async () => {
    const mesh = new TestMesh(fleet(2, { 0: { version: '2.0.0' }, 1: { version: '2.0.0' } }));

    const result = await mesh.push();

    expect(result).toMatchObject({
      outcome: 'done',
      nodes: [{ verdict: 'current' }, { verdict: 'current' }],
    });
    expect(mesh.imageWrites(1)).toBe(0);
    expect(mesh.starts).toEqual([]);
  });
});

describe('verdicts', () => {
  it.each([
    ['is absent', { outOfRange: true }, 'unreachable', 'never-answered'],
    ['has no binding', { appKeys: [] }, 'unreachable', 'never-answered'],
    ['dies in the transfer', { diesAtPercent: 50 }, 'unreachable', 'went-silent'],
    ['runs a newer version', { version: '3.0.0' }, 'rejected', 'runs-newer-firmware'],
    ['fails verification', { failsVerification: true }, 'rejected', 'verification-failed'],
    ['has another signing key', { refusesImages: true }, 'failed', 'not-installed'],
    ['never comes back', { hangsAfterInstall: true }, 'unconfirmed', 'silent-after-apply'],
    ['has another composition', { compositionHash: 1 }, 'skipped', 'would-unprovision'],
    ['cannot store', { flashFails: true }, 'failed', 'stalled'],
  ])('of a node that %s, beside a healthy one', async (_, fault, verdict, cause) => {
    const mesh = new TestMesh(fleet(2, { 1: fault }));

    const result = await mesh.push();

    expect(result).toMatchObject({ outcome: 'partial', nodes: [{ verdict: 'updated' }, { verdict, cause }] });
    expect(result.nodes[1].nextStep).toBeTruthy();
    expect(mesh.truth[0]).toBe(true);
  });

  it('is failed when no node gets the image', async () => {
    const mesh = new TestMesh(fleet(2));
    const result = await mesh.push({ imageIndex: 3 });
    expect([result.outcome, ...causesOf(result)]).toEqual([
      'failed',
      'wrong-image-index',
      'wrong-image-index',
    ]);
  });

  it('overrules the distributor when a slow node comes back updated', async () => {
    const mesh = new TestMesh(fleet(1, { 0: { rebootMs: 100_000 } }));

    const result = await mesh.push();

    expect(mesh.events.some(inPhase('failed'))).toBe(true);
    expect(verdictsOf(result)).toEqual(['updated']);
  });

  it('overrules the distributor when a confirmed node has gone back', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.when(inPhase('completed'), () => {
      mesh.node(0).version = { major: 1, minor: 0, revision: 0, build: 0 };
    });

    expect((await mesh.push()).nodes).toMatchObject([{ verdict: 'failed', cause: 'not-installed' }]);
  });

  it("sees through a FWID in the other SDK's form", async () => {
    const mesh = new TestMesh(fleet(2, { 0: { companyId: null }, 1: { companyId: null, version: '2.0.0' } }));
    expect(verdictsOf(await mesh.push())).toEqual(['updated', 'current']);
  });

  it.each([
    [null, '0200000000000000'],
    [0x1234, '34120200000000000000'],
  ])('learns a derived FWID from nodes with company %s', async (companyId, fwid) => {
    const { metadata } = firmwareOf().mesh;
    const firmware = parseFirmware(generateImage({ version: '2.0.0', size: 10_000 }), 'bare.bin', {
      metadata,
    });
    const mesh = new TestMesh(fleet(1, { 0: { companyId } }), { firmware });

    await mesh.push();

    expect((await mesh.shell('mesh models dfu slot get 0')).output).toContain(`FWID:     ${fwid}\r\n`);
    expect(mesh.events.some(inPhase('completed'))).toBe(true);
  });
});

describe('refusals', () => {
  it('needs mesh metadata', async () => {
    const firmware = parseFirmware(generateImage({ version: '2.0.0', size: 3000 }), 'bare.bin');
    await expect(new TestMesh(fleet(1)).push({ firmware })).rejects.toMatchObject({
      kind: 'input',
      code: 'no-mesh-metadata',
    });
  });

  it('never sends a damaged image, even when forced', async () => {
    const bytes = generateImage({ version: '2.0.0', size: 10_000 });
    bytes[100] ^= 1;
    const firmware = parseFirmware(bytes, 'bad.bin', firmwareOf().mesh);
    const mesh = new TestMesh(fleet(1));

    await expect(mesh.push({ firmware, force: true })).rejects.toMatchObject({ kind: 'refused' });
    expect(mesh.requests).toEqual([]);
  });

  it('names a key that the distributor lacks', async () => {
    await expect(new TestMesh(fleet(1)).push({ appKeyIndex: 1 })).rejects.toMatchObject({
      code: 'key-not-bound',
    });
  });

  it('does not wait for a distributor that was never there', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.device.powerOff();

    await expect(mesh.push()).rejects.toMatchObject({ code: 'timeout' });
    expect(mesh.clock.now()).toBeLessThan(20_000);
  });
});

describe('reattaching', () => {
  it.each([
    ['in the upload', (event) => event.type === 'upload' && event.sent > 0],
    ['in the transfer', atPercent(30)],
    ['while nodes install', inPhase('applying-update')],
    ['at completion', inPhase('completed')],
  ])('after a detach %s finishes the one distribution', async (_, moment) => {
    const mesh = new TestMesh(fleet(2));
    await mesh.pushUntil(moment);

    expect(verdictsOf(await mesh.push())).toEqual(['updated', 'updated']);
    expect(mesh.starts).toHaveLength(1);
    expect(mesh.truth).toEqual([true, true]);
  });

  it('leaves the distribution running on a detach', async () => {
    const mesh = new TestMesh(fleet(2));
    await mesh.pushUntil(atPercent(30));

    mesh.clock.advance(600_000);

    expect(mesh.truth).toEqual([true, true]);
  });

  it('rides out a lost link', async () => {
    const mesh = new TestMesh(fleet(2));
    mesh.when(atPercent(30), () => {
      mesh.link.cut();
      mesh.clock.setTimeout(() => mesh.link.restore(), 300_000);
    });

    expect((await mesh.push()).outcome).toBe('done');
    expect(mesh.events.filter(({ type }) => type === 'link').map(({ connected }) => connected)).toEqual([
      false,
      true,
    ]);
    expect(mesh.starts).toHaveLength(1);
  });

  it('finishes a group pass, riders included', async () => {
    const mesh = new TestMesh(fleet(12));
    const options = { group, canaries: 0, allowReplayListClear: true };
    await mesh.pushUntil(atPercent(30), options);

    expect((await mesh.push(options)).outcome).toBe('done');
    expect(mesh.starts).toHaveLength(1);
  });

  it('resumes a distribution that was left suspended', async () => {
    const mesh = new TestMesh(fleet(2));
    await mesh.pushUntil(atPercent(30));
    await mesh.shell('mesh models dfd suspend');

    expect((await mesh.push()).outcome).toBe('done');
  });
});
