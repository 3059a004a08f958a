// One group for each safety rule in docs/architecture.md that concerns a mesh.
import { describe, expect, it } from 'vitest';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { formatVersion } from '../../src/firmware/version.js';
import { applyDistribution } from '../../src/mesh/control.js';
import { readFixture } from '../support/fixtures.js';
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

describe('the image never boots on the distributor', () => {
  it('is neither marked nor sent with its trailer', async () => {
    const padded = readFixture('images/padded-confirmed.bin');
    const { metadata } = firmwareOf({ version: '2.3.3', size: 3226 }).mesh;
    const mesh = new TestMesh(fleet(1), {
      firmware: parseFirmware(padded, 'padded.bin', { metadata }),
      distributor: { device: { slotSize: padded.length } },
    });

    await mesh.push();
    mesh.device.reboot();
    mesh.clock.advance(5000);

    expect(mesh.truth).toEqual([true]);
    expect(mesh.imageWrites(0)).toBe(0);
    expect(formatVersion(mesh.distributor.version)).toBe('1.0.0+0');
  });

  it('is not distributed when someone else has marked it', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.device.writeSecondary(mesh.firmware.chosen.image.bytes);
    mesh.device.requestSwap();

    await expect(mesh.push()).rejects.toMatchObject({ code: 'swap-pending' });
  });
});

describe("someone else's distribution", () => {
  it.each([
    ['another image', { firmware: firmwareOf({ version: '3.0.0' }) }],
    ['the same version of another build', { firmware: firmwareOf({ seed: 2 }) }],
    ['other nodes', { nodes: [0x12] }],
  ])('is left alone by a push of %s', async (_, options) => {
    const mesh = new TestMesh(fleet(3));
    await mesh.pushUntil(atPercent(30), { nodes: [0x10, 0x11] });
    const uploads = mesh.imageWrites(1);

    await expect(mesh.push(options)).rejects.toMatchObject({
      code: 'distributor-busy',
      message: expect.stringContaining('0x0010'),
    });

    mesh.clock.advance(600_000);
    expect(mesh.imageWrites(1)).toBe(uploads);
    expect(mesh.truth).toEqual([true, true, false]);
  });

  it('is left alone when it starts while the plan awaits approval', async () => {
    const mesh = new TestMesh(fleet(2));
    const approve = async () => {
      mesh.interfere('mesh models dfd receivers-add 0x11,0');
      mesh.interfere('mesh models dfd start 0 0');
      return true;
    };

    await expect(mesh.push({ nodes: [0x10], approve })).rejects.toMatchObject({ code: 'distributor-busy' });
    expect(mesh.imageWrites(1)).toBe(0);
  });
});

describe('a distribution does not start', () => {
  it('when the slot was erased after the upload', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.when(
      ({ type }) => type === 'wave',
      () => mesh.device.secondary.fill(0xff),
    );

    await expect(mesh.push()).rejects.toMatchObject({ code: 'image-not-in-slot' });
    expect(mesh.starts).toEqual([]);
  });

  it('when the distributor has dropped the metadata', async () => {
    const metadata = Uint8Array.from([...firmwareOf().mesh.metadata, ...new Uint8Array(15)]);
    const mesh = new TestMesh(fleet(1), { firmware: firmwareOf({}, { metadata }) });

    await expect(mesh.push()).rejects.toMatchObject({ code: 'slot-not-stored' });
    expect(mesh.starts).toEqual([]);
  });

  it('when the receiver list reads back differently', async () => {
    const mesh = new TestMesh(fleet(2));
    const record = mesh.distributor.onCommand;
    mesh.distributor.onCommand = (line) => {
      record(line);
      if (line.endsWith('receivers-add 0x0010,0')) mesh.interfere('mesh models dfd receivers-add 0x11,0');
    };
    mesh.link.drop = (_, direction) =>
      direction === 'reply' &&
      mesh.commands.at(-1)?.endsWith('add 0x0010,0') &&
      !mesh.commands.includes('mesh models dfd receivers-add 0x11,0');

    await expect(mesh.push({ nodes: [0x10] })).rejects.toMatchObject({ code: 'receivers-differ' });
    expect(mesh.starts).toEqual([]);
  });
});

describe('a node that would leave the network', () => {
  const nodes = fleet(2, { 1: { compositionHash: 1 } });

  it.each([[{}], [{ group }]])('is held back with %o', async (options) => {
    const mesh = new TestMesh(nodes);

    expect(causesOf(await mesh.push(options))).toEqual(['runs-new-firmware', 'would-unprovision']);
    expect(mesh.node(1).provisioned).toBe(true);
  });

  it('is updated with consent, and is then unconfirmed rather than updated', async () => {
    const mesh = new TestMesh(nodes);

    const result = await mesh.push({ allowUnprovision: true });

    expect(result.nodes[1]).toMatchObject({ verdict: 'unconfirmed', cause: 'left-network' });
    expect(mesh.node(1).provisioned).toBe(false);
  });

  it('needs consent again for a later apply', async () => {
    const mesh = new TestMesh(nodes);
    await mesh.push({ allowUnprovision: true, deferApply: true });

    expect(verdictsOf(await mesh.run(applyDistribution(mesh.client)))).toEqual(['updated', 'skipped']);
    expect(mesh.node(1).provisioned).toBe(true);
  });
});

describe('a group', () => {
  it('is not used when it reaches a node outside the selection', async () => {
    const mesh = new TestMesh(fleet(9));
    const network = networkOf(mesh.specs);

    const { plan } = await mesh.pushNetwork({ nodes: network.nodes.slice(0, 8) });

    expect(mesh.waves.map((wave) => wave.group)).toEqual([null, null]);
    expect(plan.notes.join()).toContain('0x0018');
  });

  it('is not used when the export is partial', async () => {
    const mesh = new TestMesh(fleet(8));
    await mesh.pushNetwork({ network: { ...networkOf(mesh.specs), partial: true } });
    expect(mesh.waves.map((wave) => wave.group)).toEqual([null, null]);
  });

  it('when asked for, installs on no other subscriber, and leaves none holding the image', async () => {
    const mesh = new TestMesh(fleet(16));

    expect((await mesh.push({ nodes: [0x10, 0x11], group })).outcome).toBe('done');

    expect(mesh.starts).toEqual(['0 0 0xc000 false 7 6 1']);
    expect(mesh.truth).toEqual([true, true, ...Array(14).fill(false)]);
    expect(mesh.network.nodes.filter(({ phase }) => phase !== 'idle')).toEqual([]);
  });

  it('gets no apply from a distributor that cannot address single nodes, unless it reaches only receivers', async () => {
    const distributor = { testCommands: false };
    const unknown = new TestMesh(fleet(3), { distributor });
    const known = new TestMesh(fleet(2), { distributor });

    expect(verdictsOf(await unknown.push({ nodes: [0x10, 0x11], group }))).toEqual(['staged', 'staged']);
    expect(verdictsOf(await known.pushNetwork({ group, canaries: 0 }))).toEqual(['updated', 'updated']);
    expect(unknown.truth).toEqual([false, false, false]);
  });
});

describe('every wait ends', () => {
  it('when the distributor stays away', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.when(atPercent(30), () => mesh.device.powerOff());

    await expect(mesh.push()).rejects.toMatchObject({ code: 'distributor-lost' });

    mesh.device.powerOn();
    expect((await mesh.push()).outcome).toBe('done');
  });

  it('when nobody resumes a suspended distribution', async () => {
    const mesh = new TestMesh(fleet(1));
    mesh.when(atPercent(30), () => mesh.interfere('mesh models dfd suspend'));

    expect(await mesh.push()).toMatchObject({ ended: 'left-suspended', outcome: 'failed' });
    expect((await mesh.push()).outcome).toBe('done');
  });
});

describe('the replay list', () => {
  it('is not cleared unasked: a run that needs it stops before it starts', async () => {
    const mesh = new TestMesh(fleet(12));

    await expect(mesh.push()).rejects.toMatchObject({
      code: 'replay-list-full',
      hint: expect.stringContaining('--allow-rpl-clear'),
    });

    expect(mesh.commands).not.toContain('mesh test rpl-clear');
    expect(mesh.imageWrites(1)).toBe(0);
  });

  it('needs no clearing on a build that hears everyone', async () => {
    const mesh = new TestMesh(fleet(12), { distributor: { replayListSize: 32 } });
    expect((await mesh.push()).outcome).toBe('done');
  });
});

describe('node queries', () => {
  it('survive a distributor reboot before any one command', async () => {
    const reference = new TestMesh(fleet(1), { firmware: firmwareOf({ size: 500 }) });
    await reference.push();
    const firstQuery = reference.commands.findIndex((line) => line.includes('target-imgs'));

    for (let position = firstQuery - 6; position <= firstQuery; position++) {
      const mesh = new TestMesh(fleet(1), {
        firmware: reference.firmware,
        distributor: { device: { rebootMs: 0 } },
      });
      mesh.link.drop = (_, direction) => {
        if (direction === 'reply' && mesh.commands.length === position) {
          mesh.commands.push('reboot');
          mesh.device.reboot();
        }
        return false;
      };

      expect((await mesh.push()).outcome, `reboot after command ${position}`).toBe('done');
    }
  });

  it('are never made while a step of the distribution is pending', async () => {
    const mesh = new TestMesh(fleet(12, { 3: { diesAtPercent: 50 } }));
    const phases = new Set();
    mesh.distributor.onCommand = (line) => line.includes('dfu cli') && phases.add(mesh.distributor.phase);

    await mesh.pushNetwork();

    expect(mesh.events.some(inPhase('transfer-active'))).toBe(true);
    expect([...phases].sort()).toEqual(['completed', 'idle', 'transfer-success']);
  });
});
