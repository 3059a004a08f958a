import { expect, it } from 'vitest';
import { MeshShell } from '../../shell/mesh-shell.js';
import { smallBuild } from '../../src/sim/device/profile.js';
import { execShell } from '../../src/smp/groups/shell.js';
import { fleet, TestMesh } from '../support/mesh.js';

function shellOn(distributor = {}, nodes = []) {
  const mesh = new TestMesh(nodes, { distributor });
  return { mesh, shell: new MeshShell((argv) => execShell(mesh.client, argv)) };
}

const receivers = (count) =>
  Array.from({ length: count }, (_, index) => ({ address: 0x10 + index, imageIndex: index % 3 }));

it.each([
  ["the sample's buffers", {}],
  ["SDK 2.5's reply buffer", { shellOutputLimit: 299 }],
  ['small packet buffers', smallBuild],
])('adds and reads back 31 receivers through %s', async (_, device) => {
  const { mesh, shell } = shellOn({ maxReceivers: 31, device });

  await mesh.run(shell.dfd.addReceivers(receivers(31)));

  expect(await mesh.run(shell.dfd.receivers())).toMatchObject(receivers(31));
});

it('reads an empty receiver list, for which the shell prints nothing', async () => {
  const { mesh, shell } = shellOn();
  expect(await mesh.run(shell.dfd.receivers())).toEqual([]);
});

it.each([
  ['too many receivers', ({ dfd }) => dfd.addReceivers(receivers(9)), 'insufficient-resources'],
  [
    'a group as a receiver',
    ({ dfd }) => dfd.addReceivers([{ address: 0xc000, imageIndex: 0 }]),
    'bad-address',
  ],
  ['a suspend while idle', ({ dfd }) => dfd.suspend(), 'wrong-phase'],
  [
    'a second slot, which fails with 0',
    ({ slots }) => slots.replaceAll(['01', '02'].map((fwid) => ({ size: 1, fwid, metadata: '' }))),
    'slot-not-stored',
  ],
  [
    'a FWID that is too long',
    ({ slots }) => slots.replaceAll([{ size: 1, fwid: 'ab'.repeat(17), metadata: '' }]),
    'slot-not-stored',
  ],
  [
    'a FWID that is not hex',
    ({ slots }) => slots.replaceAll([{ size: 1, fwid: '01 02', metadata: '' }]),
    'bad-slot-record',
  ],
  ['a command that is not built in', (shell) => shell.clearReplayList(), 'unsupported-command'],
])('reports %s', async (_, act, code) => {
  const { mesh, shell } = shellOn({ testCommands: false });
  await expect(mesh.run(act(shell))).rejects.toMatchObject({ code });
});

it('lists and deletes firmware records', async () => {
  const { mesh, shell } = shellOn();
  await mesh.run(shell.slots.replaceAll([{ size: 1, fwid: '0102', metadata: '' }]));
  expect(await mesh.run(shell.dfd.firmwareAt(0))).toMatchObject({ slotIndex: 0, fwid: '0102' });

  await mesh.run(shell.dfd.deleteFirmware());

  expect(await mesh.run(shell.slots.get(0))).toBeNull();
});

it('tells a silent node from one that a full replay list shuts out', async () => {
  const { mesh, shell } = shellOn({ replayListSize: 1 }, fleet(2));
  const ask = (address) => mesh.run(shell.nodes.images({ address, appKeyIndex: 0 }));

  expect(await ask(0x10)).toEqual({ heard: true, answer: [{ index: 0, fwid: '59000100000000000000' }] });
  expect(await ask(0x11)).toEqual({ heard: false, why: 'replay-list-full' });
  expect(await ask(0x12)).toEqual({ heard: false, why: 'silent' });
});

it('shows a reply that it cannot read', async () => {
  const { mesh, shell } = shellOn({ device: { shellOutputLimit: 15 } });
  await expect(mesh.run(shell.dfd.state())).rejects.toMatchObject({
    code: 'unreadable-reply',
    message: expect.stringContaining('status'),
  });
});
