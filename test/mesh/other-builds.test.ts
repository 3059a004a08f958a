// Distributors and nodes that are built otherwise than the recorded ones, as their sources describe them.
import { describe, expect, it } from 'vitest';
import { parseMetadataCheck, parseQueryError, parseSlot } from '../../shell/dfu-replies.js';
import { doctor } from '../../src/mesh/doctor.js';
import { causesOf, fleet, TestMesh, verdictsOf } from '../support/mesh.js';

const warningsOf = ({ events }) =>
  events.filter(({ level }) => level === 'warning').map(({ message }) => message);
const statusOf = async (mesh, wanted) =>
  (await mesh.run(doctor(mesh.client))).checks.find(({ code }) => code === wanted).status;

describe('a distributor that confirms before the nodes have restarted', () => {
  const meshOf = (node) => new TestMesh(fleet(2, { 0: node }), { distributor: { confirmsEarly: true } });

  it.each([
    ['stays in Applying', { lingersMs: 30_000 }],
    ['is silent', { lingersMs: 3000, rebootMs: 50_000 }],
  ])('does not fail a node that %s within its reboot time', async (_, node) => {
    const mesh = meshOf(node);

    const result = await mesh.push({ retries: 0 });

    expect(mesh.events.some(({ node }) => node?.cause === 'not-confirmed')).toBe(true);
    expect([verdictsOf(result), mesh.truth]).toEqual([Array(2).fill('updated'), [true, true]]);
  });

  it('still fails one that comes back with its old firmware', async () => {
    const result = await meshOf({ lingersMs: 30_000, refusesImages: true }).push();

    expect(causesOf(result)).toEqual(['not-installed', 'runs-new-firmware']);
  });
});

describe('a distributor without "mesh test" that prints no help on errors', () => {
  it('is seen to lack it, so its nodes stay staged and are not failed', async () => {
    const mesh = new TestMesh(fleet(5), { distributor: { testCommands: false, helpsOnError: false } });

    const { output } = await mesh.shell('mesh test rpl-clear');
    const result = await mesh.push({ group: 0xc000 });

    expect(output).toBe('\r\n\x1b[1;31mmesh: wrong parameter count\r\n\x1b[m');
    expect(verdictsOf(result)).toEqual(Array(5).fill('staged'));
    expect(await statusOf(mesh, 'test-commands')).toBe('warning');
  });
});

describe("a distributor's bootloader", () => {
  const meshWith = (bootMode) => new TestMesh(fleet(1), { distributor: { device: { bootMode } } });

  it('that swaps by offset is warned of, since the sample then sends a shifted image', async () => {
    const mesh = meshWith('swap-offset');

    expect(causesOf(await mesh.push())).toEqual(['not-installed']);

    expect(warningsOf(mesh)[0]).toMatch(/swap-offset.*SWAP_USING_MOVE/);
    expect(await statusOf(mesh, 'images')).toBe('warning');
  });

  it.each(['direct-xip', 'ram-load'])('in the mode %s gets no upload, which it would boot', async (mode) => {
    const mesh = meshWith(mode);

    await expect(mesh.push()).rejects.toMatchObject({ code: 'boots-uploads' });

    expect([mesh.imageWrites(1), await statusOf(mesh, 'images')]).toEqual([0, 'error']);
  });
});

describe("the sample's own console lines in a reply", () => {
  it("do not pass for a node's effect", () => {
    const text =
      'Metadata check succeeded, effect: 0\nSlot 0 check for 0x0010 image 0:\n\tStatus: 0\n\tEffect: 0x3\n';

    expect(parseMetadataCheck(text)).toEqual({ status: 'success', effect: 'unprovisioned' });
  });

  it('do not pass for a slot record', () => {
    const slot = (heading, size) => `${heading}\n\tSize:     ${size} bytes\n\tFWID:     01\n\tMetadata: 02\n`;

    expect(parseSlot(slot('Slot:', 5) + slot('Slot 0:', 7))).toEqual({ size: 7, fwid: '01', metadata: '02' });
    expect(parseSlot(slot('Slot:', 5))).toBeUndefined();
  });

  it("do not pass for a query's error", () => {
    expect(parseQueryError('Bluetooth init failed (err -22)\n')).toBeUndefined();
  });
});
