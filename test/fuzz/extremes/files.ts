import { gzipSync } from 'node:zlib';
import { writeTar } from '../../../src/firmware/tar.js';
import { archiveFiles, hexRecord, sample, toIntelHex, withTlvs } from '../../firmware/builders.js';
import { application } from '../../firmware/mynewt-builders.js';
import { archive, artifactOf, zip } from '../targets/archives.js';
import { manufactured } from '../targets/firmware.js';
import { fromHex } from '../targets/link.js';
import { agentConfig } from '../targets/text.js';
import { targets as mutated } from '../targets.js';
import { add, addRuns, file, fill, jsonWith, list, MiB, numbered } from './building.js';

const widelySpread = toIntelHex([
  [0, application],
  [16 * MiB - 16, Buffer.of(0xff)],
]);
const zipWith = (files) => ({ bytes: zip({ ...archiveFiles(archive), ...files }, 1) });
const manifest = (text) => ({
  bytes: manufactured.bytes,
  options: { manifest: { name: 'manifest.json', bytes: text } },
});

add('image', {
  'thousands of signatures => accepted': () => {
    const tlvs = [[0x10, application.subarray(-32)], ...numbered(16_000, () => [0x24, Buffer.of()])];
    return {
      bytes: withTlvs(application.subarray(0, -40), tlvs),
      options: { key: sample('keys/ed25519.pub.pem') },
    };
  },
  'a header on every page (slow) => not-firmware': () => ({
    bytes: Buffer.alloc(64 * MiB, application.subarray(0, 256)).fill(0, 0, 4),
  }),
});
add('hex', {
  'one endless record (slow) => hex-malformed': () => ({ bytes: file(':', fill('0', 64 * MiB - 1)) }),
  'endless space (slow) => hex-malformed': () => ({
    bytes: file(hexRecord(0, 0, [1]), fill(' ', 63 * MiB), 'x'),
  }),
  'millions of empty records (slow) => hex-too-large': () => ({
    bytes: file(fill(`${hexRecord(0, 0)}\n`, 63 * MiB)),
  }),
});
add('zip', {
  'a bomb (slow) => zip-too-large': () => zipWith({ 'generated.signed.bin': Buffer.alloc(65 * MiB) }),
  'a bomb that understates its size (slow) => zip-damaged': () => {
    const { bytes } = zipWith({ 'generated.signed.bin': Buffer.alloc(65 * MiB) });
    bytes.writeUInt32LE(1000, bytes.indexOf('PK\x01\x02') + 24);
    return { bytes };
  },
  'images that each spread over 16 MiB (slow) => file-too-large': () =>
    zipWith({ 'a.hex': widelySpread, 'manifest.json': file(`{"files":${list('{"file":"a.hex"}', 255)}}`) }),
  'a manifest of empty entries (slow) => archive-malformed': () =>
    zipWith({ 'manifest.json': file(`{"files":${list('{}', MiB - 20)}}`) }),
  'as many wrong compositions as fit (slow) => archive-malformed': () =>
    zipWith({
      'ble_mesh_metadata.json': file(list(`{"composition_data":{"elements":${list('{}', 762)}}}`, 50_000)),
    }),
  'a manifest of brackets => json-too-deep': () =>
    zipWith({ 'manifest.json': file(fill('[', MiB / 2), fill(']', MiB / 2)) }),
  'a composition of empty elements (slow) => archive-malformed': () =>
    zipWith({
      'ble_mesh_metadata.json': jsonWith({ composition_data: { elements: '@' } }, list('{}', MiB - 99)),
    }),
});
add('artifact', {
  'a bomb (slow) => artifact-too-large': () => ({ bytes: artifactOf({ left: Buffer.alloc(65 * MiB) }) }),
  'members that each spread over 16 MiB => file-too-large': () => ({
    bytes: artifactOf(Object.fromEntries(numbered(64, (at) => [`member${at}`, widelySpread]))),
  }),
  'endless entries (slow) => tar-too-large': () => ({
    bytes: writeTar(numbered(5000, (at) => ({ name: `${at}`, bytes: gzipSync('') }))),
  }),
});
add('boot stream', {
  'endless images => bfb-too-large': () => ({
    bytes: Buffer.alloc(24 * MiB, fromHex('426602132100300100'.padEnd(48, '0'))),
    action: 'dump',
  }),
});
add('manufacturing image', {
  'a flash map of empty entries => json-too-large': () =>
    manifest(file(`{"flash_map":${list('{}', 16 * MiB - 20)}}`)),
  'a flash map of numbers (slow) => json-too-large': () =>
    manifest(file(`{"flash_map":${list('0', 16 * MiB - 20)}}`)),
  'a manifest of brackets (slow) => json-too-deep': () =>
    manifest(file(fill('[', 8 * MiB), fill(']', 8 * MiB))),
});
add('composition file', {
  'empty elements (slow) => composition-malformed': () => file(`{"elements":${list('{}', MiB - 20)}}`),
  'as many wrong models as fit (slow) => composition-malformed': () =>
    file(
      `{"elements":${list(`{"sig_models":${list('-1', 762)},"vendor_models":${list('-1', 762)}}`, 390_000)}}`,
    ),
  'wrong models (slow) => composition-malformed': () =>
    file(`{"elements":[{"vendor_models":${list('{}', MiB - 50)}}]}`),
});
add('PEM key', {
  'beginnings without an end => key-malformed': () => ({
    bytes: application,
    options: { key: fill('-----BEGIN PUBLIC KEY-----', MiB) },
  }),
});
add('core dump', {
  'endless records (slow) => core-malformed': () =>
    Buffer.concat([fromHex('c3470c6900008000'), Buffer.alloc(8 * MiB, fromHex('0300000000000000'))]),
});

const exported = (node, text) =>
  jsonWith({ meshName: 'A', nodes: [{ unicastAddress: '0010', ...node }] }, text);
const withModel = (model) => ({
  elements: [
    {
      models: [
        { modelId: '1402', ...model },
        { modelId: '1400', ...model },
      ],
    },
  ],
});
const nodeAt = (at, more) => ({ unicastAddress: at + 1, ...withModel({ bind: [0] }), ...more });
const indexes = numbered(65_536, (at) => at);

add('network export', {
  'brackets (slow) => json-too-deep': () => file(fill('[', 32 * MiB), fill(']', 32 * MiB)),
  'empty objects => json-too-large': () => exported({ unread: '@' }, list('{}', 16 * MiB)),
  'a million wrong key indexes => network-malformed': () =>
    exported(withModel({ bind: '@' }), list('-1', 3 * MiB)),
  'a million empty models (slow) => network-malformed': () =>
    exported({ elements: [{ models: '@' }] }, list('{}', 3 * MiB)),
  'a million groups (slow) => accepted': () =>
    jsonWith({ meshName: 'A', nodes: [], groups: '@' }, list('{"address":"C000"}', 19 * MiB)),
  'a name that looks like an endless key => network-malformed': () =>
    exported({ name: fill('a', 16 * MiB) }, ''),
  'an escape without end => accepted': () => exported({ name: fill('\x1b[;', 4096), ...withModel({}) }, ''),
  'one wide row among many => accepted': () =>
    file(
      JSON.stringify({
        nodes: numbered(10_000, (at) => nodeAt(at, at === 0 && withModel({ bind: indexes }))),
      }),
    ),
  'quoted words (slow) => file-too-large': () => file(fill(`"${fill('key', 3000)}`, 16 * MiB)),
  'one endless word (slow) => file-too-large': () => file('"', fill('a', 63 * MiB)),
  'line ends => file-too-large': () => file('address', fill('\r', 63 * MiB)),
  'line ends before a fault (slow) => network-malformed': () => file('{', fill('\n', 63 * MiB), 'x'),
});
add('node CSV', {
  'one row of separators (slow) => not-a-network': () => file(fill(',', 8 * MiB)),
  'title rows of separators => not-a-network': () => file(fill(`a${fill(',', 65_000)}\n`, 8 * MiB)),
  'rows of separators (slow) => bad-address': () =>
    file('address\n', fill(`${fill(',', 83)}\n`, 8 * MiB - 8).slice(0, 84 * 99_000)),
  'rows of uneven length (slow) => bad-address': () => file('address\n', fill('0x10,\n', 6 * 99_000)),
  'a quote that never closes (slow) => csv-malformed': () => file('address\n"', fill('a', 7 * MiB)),
  'long titles (slow) => not-a-network': () => file(fill(`${fill('(', 65_000)}\n`, 3 * MiB)),
  'long cells (slow) => accepted': () =>
    file(
      'address,group,name\n',
      ...numbered(100, (at) => `${at + 1},${fill('a (', 30_000)},${fill('ab ', 30_000)}\n`),
    ),
  'cells of many groups (slow) => accepted': () =>
    file('address,group\n', ...numbered(120, (at) => `${at + 1},${fill('c000 ', 65_000)}\n`)),
});
add('selection', {
  'the widest range, again and again => accepted': () => ({ to: [fill('1-32767,', 8 * 32_767)] }),
  'one long word => accepted': () => ({
    to: ['16'],
    exclude: [`${fill('0', 120_000).replace('00', '0x')}11`],
  }),
  'many stars => no-nodes-selected': () => ({ match: [`${fill('*a', 100_000)}b`] }),
});

const configWith = (change, text) => jsonWith({ ...agentConfig, ...change }, text);
const [mesh] = agentConfig.meshes;

add('agent configuration', {
  'empty devices => bad-config': () => configWith({ devices: '@' }, list('{}', MiB - 1000)),
  'empty members (slow) => bad-config': () =>
    configWith({ groups: [{ members: '@' }] }, list('{}', MiB - 1000)),
  'as many empty members as fit (slow) => bad-config': () =>
    configWith({ groups: '@' }, list(`{"members":${list('{}', 189)}}`, 200_000)),
  'unknown keys (slow) => accepted': () =>
    configWith({ gateway: Object.fromEntries(numbered(90_000, (at) => [`k${at}`, 0])) }, ''),
  'the widest range, again and again => accepted': () =>
    configWith({ meshes: [{ ...mesh, nodes: fill('1-32767,', MiB - 1000) }] }, ''),
  'a comma before endless space => json-malformed': () => file('{"a":1,', fill(' ', MiB - 9), 'x'),
  'a string of escapes => json-malformed': () => file('{"a":"', fill('\\"', MiB - 9)),
  'brackets => json-too-deep': () => file(fill('[', MiB / 2), fill(']', MiB / 2)),
  'inherited keys => accepted': () =>
    configWith({ gateway: '@' }, '{"__proto__":{"jobs_per_radio":0},"constructor":1}'),
});
add('profile file', {
  'numbers => bad-profile-file': () => file(list('0', MiB - 9)),
  'a note of brackets => bad-profile-file': () =>
    file(`[{"MyName":"a","MyType":"udp","Note":${fill('[', 200_000)}${fill(']', 200_000)}}]`),
});

// A command line's argument takes up to 128 KiB.
const longWords = ['0', ' ', '1.', 'a,', 'sat,', ':', '1h ', '[', '-'].map(
  (unit) => `1${fill(unit, 2 ** 17)}\n!`,
);
for (const name of [
  'connection string',
  'duration',
  'version',
  'date and time',
  'start time',
  'maintenance window',
  'hex value',
  'number',
]) {
  const make = () => longWords.flatMap((word) => [word, word.slice(1), `udp:${word}`, `serial:${word}`]);
  addRuns(`${name}: long words`, make, (words) => words.map(async (word) => mutated[name].run(word)));
}
