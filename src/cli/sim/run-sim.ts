import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { formatAddress } from '../../../shell/protocol.js';
import type { Clock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { formatVersion, parseVersion } from '../../firmware/version.js';
import { parseNodeAddress } from '../../mesh/address.js';
import { generateArchive } from '../../sim/generated-firmware.js';
import { stockBuild, tunedBuild } from '../../sim/mesh/build.js';
import { SimulatedNetwork } from '../../sim/mesh/network.js';
import type { NodeOptions } from '../../sim/mesh/node.js';
import { networkExport } from '../../sim/network-export.js';
import { PacedClock } from '../../sim/paced-clock.js';
import { seededRandom } from '../../sim/random.js';
import { writeNewFile } from '../../text-file.js';
import { counted } from '../../units.js';
import type { CommandContext } from '../context.js';
import { type LinkFlags, serveLinks } from './links.js';
import type { InstallListener, Simulation } from './simulation.js';
import { type DeviceFlags, simulateDevice } from './single-device.js';

export interface SimFlags extends LinkFlags, DeviceFlags {
  nodes: number;
  speed: number;
  loss: number;
  seed: number;
  die?: string[];
  reboot?: string[];
  tuned?: boolean;
  writeNetwork?: string;
  writeFirmware?: string;
}

const firstAddress = 0x0010;
const group = 0xc000;

function nodesFor({ nodes: count, running, seed, die = [], reboot = [] }: SimFlags): NodeOptions[] {
  const nodes = Array.from(
    { length: count },
    (_, index): NodeOptions => ({ address: firstAddress + index, version: running, groups: [group] }),
  );
  const random = seededRandom(seed);
  for (const [fault, specs] of [
    ['diesAtPercent', die],
    ['rebootsAtPercent', reboot],
  ] as const) {
    for (const spec of specs) {
      const [address = '', percentText] = spec.split('@');
      const node = nodes[parseNodeAddress(address) - firstAddress];
      const percent = percentText === undefined ? 5 + 90 * random() : Number.parseFloat(percentText);
      if (!node || !(percent >= 0 && percent <= 100)) {
        throw new MeshDfuError(
          'input',
          'usage',
          `"${spec}" is not a simulated node with a percentage.`,
          'Write it as 0x0010 or 0x0010@50.',
        );
      }
      node[fault] = percent;
    }
  }
  return nodes;
}

async function writeNetwork(
  path: string,
  nodes: NodeOptions[],
  { distributor }: SimulatedNetwork,
): Promise<void> {
  const named = nodes.map((node, index) => ({ ...node, name: `Light ${index + 1}` }));
  const { address: distributorAddress, build } = distributor;
  const exported = networkExport({
    name: 'Simulated network',
    distributorAddress,
    replayListSize: build.replayListSize,
    nodes: named,
  });
  await writeNewFile(path, JSON.stringify(exported, null, 2));
}

async function writeFirmware(path: string, { running, seed }: SimFlags): Promise<void> {
  const version = { major: Math.min(255, parseVersion(running).major + 1), minor: 0, revision: 0, build: 0 };
  await writeNewFile(path, generateArchive({ version, size: 32_768, seed }));
}

async function simulateMesh(flags: SimFlags, clock: Clock, onInstall: InstallListener): Promise<Simulation> {
  const nodes = nodesFor(flags);
  const network = new SimulatedNetwork({
    clock,
    nodes,
    loss: flags.loss,
    seed: flags.seed,
    distributor: flags.tuned ? tunedBuild : stockBuild,
  });
  for (const node of network.nodes) {
    node.onInstall = (image) => onInstall(formatAddress(node.address), node.version, image);
  }
  if (flags.writeNetwork !== undefined) await writeNetwork(flags.writeNetwork, nodes, network);
  return {
    endpoint: network.distributor.device,
    title: `A distributor with ${counted(nodes.length, 'node')} from ${formatAddress(firstAddress)}`,
    facts: { nodes: nodes.map(({ address }) => formatAddress(address)), group: formatAddress(group) },
  };
}

export async function runSim(context: CommandContext, flags: SimFlags): Promise<void> {
  const { output } = context;
  const signal = context.interruption();
  const clock = new PacedClock(flags.speed);
  const onInstall: InstallListener = (name, version, image) => {
    const digest = createHash('sha256').update(image).digest('hex');
    output.note(`${name} runs ${formatVersion(version)}: ${image.length} bytes, SHA-256 ${digest}`);
  };
  const simulate = flags.device === undefined ? simulateMesh : simulateDevice;
  const { endpoint, title, facts } = await simulate(flags, clock, onInstall);
  if (flags.writeFirmware !== undefined) await writeFirmware(flags.writeFirmware, flags);

  const servers = await serveLinks(endpoint, flags, await context.logger());
  const connections = servers.map(({ connection }) => connection);
  output.result(
    { connections, ...facts },
    [
      `${title}, at ${flags.speed} times real time:`,
      ...connections.map((connection) => `  -c ${JSON.stringify(connection)}`),
    ].join('\n'),
  );
  if (!signal.aborted) await once(signal, 'abort');
  clock.stop();
  await Promise.all(servers.map((server) => server.close()));
}
