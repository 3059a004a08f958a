// Each input is a command and all replies to it: those of the simulator, with one or more damaged.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Encoder } from 'cbor-x';
import { runProgram } from '../../../src/cli/program.js';
import { MeshDfuError } from '../../../src/errors.js';
import { parseImage } from '../../../src/firmware/image.js';
import { doctor } from '../../../src/mesh/doctor.js';
import { meshStatus } from '../../../src/mesh/status.js';
import { SimulatedDevice } from '../../../src/sim/device/device.js';
import { demoShell, optionalGroups } from '../../../src/sim/device/optional/index.js';
import { mynewtBuild } from '../../../src/sim/device/profile.js';
import { generateImage } from '../../../src/sim/generated-firmware.js';
import { SimulatedNetwork } from '../../../src/sim/mesh/network.js';
import { VirtualClock } from '../../../src/sim/virtual-clock.js';
import { SmpClient } from '../../../src/smp/client.js';
import { decodeBody, encodePacket } from '../../../src/smp/packet.js';
import { uploadImage } from '../../../src/smp/upload.js';
import { replyTo, runningImage } from '../../smp/rig.js';
import { cborTokens } from './link.js';

const cbor = new Encoder({ useRecords: false, tagUint8Array: false });
const update = generateImage({ version: '2.0.0', size: 1500 });
const inFolder = (name) => join(process.env.FUZZ_FOLDER, name);

function deviceOf(kind, clock) {
  if (kind === 'distributor') return new SimulatedNetwork({ clock, nodes: [] }).distributor.device;
  const profile = { bufferSize: 600, describesSlots: true, ...(kind === 'mynewt' && mynewtBuild) };
  const groups = optionalGroups({ clock, files: new Map([['/lfs/a', update]]) });
  return new SimulatedDevice({ clock, runningImage, shell: demoShell, profile, groups });
}

/** The bodies of a simulated device's replies. `talk(answer)` sends it requests. */
async function record(kind, talk) {
  const clock = new VirtualClock();
  const device = deviceOf(kind, clock);
  const bodies = [];
  const answer = (packet) => {
    device.receive(packet, (reply) => bodies.push(reply.subarray(8)));
    clock.advance(60_000);
    return replyTo({ packet }, bodies.at(-1) ?? Buffer.of());
  };
  const write = (group, id, body) =>
    answer(encodePacket({ op: 2, version: 1, group, sequence: 0, id }, body));
  // Only a crash leaves a core dump, and a clock that was never set cannot be read.
  if (kind === 'mynewt') write(5, 0, { t: 'div0' });
  write(0, 4, { datetime: '2026-01-01T00:00:00' });
  bodies.length = 0;
  await talk(answer).catch((error) => {
    if (error.code !== 'not-supported') throw error;
  });
  return bodies;
}

/** The last reply is repeated without end, as by a device that is stuck. */
function replaying(bodies) {
  let next = 0;
  return (packet) => replyTo({ packet }, bodies[Math.min(next++, bodies.length - 1)]);
}

function damaged(mutator, body) {
  const refusal = () =>
    mutator.pick([{ rc: mutator.below(15) }, { err: { group: mutator.below(11), rc: mutator.below(36) } }]);
  const decoded = () => decodeBody(replyTo({ packet: Buffer.alloc(8) }, body));
  const changed = mutator.either(
    () => mutator.bytes(body, cborTokens),
    () =>
      cbor.encode(mutator.chance(0.3) ? refusal() : mutator.value(decoded(), ['rc', 'err', 'ret', 'len'])),
    () => cbor.encode(mutator.value(decoded())),
  );
  return Buffer.from(changed.subarray(0, 60_000));
}

function conversationTarget(talk, kinds, commands, share) {
  const recordings = new Map();
  return {
    share,
    async make(mutator) {
      const [kind, command] = [mutator.pick(kinds), mutator.pick(commands)];
      const key = `${kind} ${command}`;
      if (!recordings.has(key)) recordings.set(key, await record(kind, (answer) => talk(command, answer)));
      const clean = recordings.get(key);
      const damage = (replies) => mutator.oneOf(replies, (_, position) => damaged(mutator, clean[position]));
      return { command, replies: mutator.repeat(clean, damage) };
    },
    run: ({ command, replies }) => talk(command, replaying(replies)),
  };
}

const workflows = {
  upload: (client) => uploadImage(client, update, { hash: parseImage(update).hash, isNew: true }),
  status: meshStatus,
  doctor,
};

/** For work that waits, which a virtual clock makes short. */
async function inMemory(workflow, answer) {
  const clock = new VirtualClock();
  const connector = async (listener) => ({
    maxPacketSize: ({ size }) => size,
    send: async (packet) => void clock.setTimeout(() => listener.packet(answer(packet)), 1),
    async close() {},
  });
  await clock.run(workflows[workflow](new SmpClient(connector, { clock })));
}

const socket = createSocket('udp4').unref().bind(0, '127.0.0.1');
await once(socket, 'listening');

/** Runs a command line here, and throws what it reports. */
async function meshdfu(args) {
  const { stdout, stderr } = process;
  const writers = [stdout.write, stderr.write];
  const printed = [];
  stdout.write = stderr.write = (text) => printed.push(text) > 0;
  try {
    if ((await runProgram(['--json', ...args])) === 0) return;
  } finally {
    [stdout.write, stderr.write] = writers;
  }
  const { error } = JSON.parse(printed.findLast((text) => text.startsWith('{\n')));
  if (error?.code === 'internal') throw new Error(`${args.slice(0, 2).join(' ')}: ${error.message}`);
  if (error) throw new MeshDfuError('refused', error.code, error.message, error.hint);
}

/** Through the command line, so that what prints a reply meets it too. */
async function overUdp(command, answer) {
  writeFileSync(inFolder('in'), update);
  rmSync(inFolder('out'), { force: true });
  socket
    .removeAllListeners('message')
    .on('message', (packet, { port }) => socket.send(answer(packet), port, '127.0.0.1'));
  const words = command.split(' ').map((word) => word.replace(/^~\/(.*)/, (_, name) => inFolder(name)));
  await meshdfu([...words, '-c', `udp:127.0.0.1:${socket.address().port}`]);
}

const both = ['zephyr', 'mynewt'];
const group = (kinds, commands) => conversationTarget(overUdp, kinds, commands, 0.25);

export const deviceTargets = {
  'os replies': group(both, ['echo hello', 'reset', 'datetime', 'taskstat', 'mpstat']),
  'os replies of Zephyr': group(
    ['zephyr'],
    ['os info', 'os bootloader', 'os params', 'os groups', 'os erase-storage -y'],
  ),
  'image replies': group(['zephyr'], ['image list', 'image slots', 'image confirm -y', 'image erase -y']),
  'core and test replies': group(
    ['mynewt'],
    ['image corelist', 'image coredownload --elfify ~/out', 'run list', 'run test'],
  ),
  'statistics and settings replies': group(both, [
    'stat list',
    'stat smp_svr_stats --watch --count 2 --interval 0.05',
    'config demo/name',
    'config demo/name 1 --save',
  ]),
  'log replies': group(
    ['mynewt'],
    ['log show', 'log show --all', 'log list', 'log module_list', 'log level_list'],
  ),
  'file replies': group(both, [
    'fs download /lfs/a ~/out',
    'fs upload ~/in /lfs/b',
    'fs hash /lfs/a',
    'fs hash-types',
  ]),
  'shell replies': group(both, ['shell exec help']),
  'upload replies': conversationTarget(inMemory, both, ['upload'], 0.5),
  'distributor replies': conversationTarget(inMemory, ['distributor'], ['status', 'doctor'], 0.5),
};
