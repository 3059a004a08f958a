import { MeshShell } from '../../shell/mesh-shell.js';
import { sameBytes, toHex } from '../../src/bytes.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { execShell } from '../../src/smp/groups/shell.js';

/** One bare distribution as a row of timing.json describes it, timed from start to the transfer's end. */
export async function timeDistribution({
  targets,
  size,
  address,
  mode,
  timeout_base,
  loss,
  distributor = {},
  relaying = true,
}) {
  const clock = new VirtualClock();
  const nodes = Array.from({ length: targets }, (_, index) => ({ address: 0x10 + index, groups: [0xc000] }));
  const network = new SimulatedNetwork({
    clock,
    nodes,
    loss,
    relaying,
    distributor: { maxReceivers: 31, replayListSize: 32, ...distributor },
  });
  const client = new SmpClient(memoryConnector(network.distributor.device, { clock }), { clock });
  const shell = new MeshShell((argv) => execShell(client, argv));
  const { chosen, mesh } = parseFirmware(generateArchive({ version: '2.0.0', size }), 'timed.zip');
  network.distributor.device.writeSecondary(chosen.image.bytes);

  await clock.run(shell.slots.replaceAll([{ size, fwid: toHex(mesh.fwid), metadata: toHex(mesh.metadata) }]));
  await clock.run(shell.dfd.addReceivers(nodes.map((node) => ({ address: node.address, imageIndex: 0 }))));
  const group = address === 'group' ? 0xc000 : 0;
  await clock.run(
    shell.dfd.start({
      appKeyIndex: 0,
      slotIndex: 0,
      group,
      apply: true,
      ttl: 7,
      timeoutBase: timeout_base,
      mode,
    }),
  );
  const started = clock.now();
  while (network.distributor.phase === 'transfer-active') clock.advance(250);
  const seconds = (clock.now() - started) / 1000;
  while (network.distributor.phase === 'applying-update') clock.advance(250);

  const updated = network.nodes.filter(
    ({ installedImage }) => installedImage && sameBytes(installedImage, chosen.image.bytes),
  );
  return { seconds, phase: network.distributor.phase, updated: updated.length };
}
