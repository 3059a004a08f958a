import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAgentConfig } from '../../src/agent/config/config.js';
import { decodeDocument, findConfigFile } from '../../src/agent/config/document.js';
import { parseDuration } from '../../src/agent/config/duration.js';
import { MeshDfuError } from '../../src/errors.js';
import { scratchFolder } from '../support/cli.js';
import '../support/seed.js';

const text = `{
  "server": "http://127.0.0.1:5000/rdfm", "key_dir": "keys", "update_interval": "1m30s", "retries": 3,
  "devices": [
    { "name": "porch", "id": "01", "dev_type": "lamp", "key": "a.key", "self_confirm": true,
      "transport": { "type": "BLE", "device_index": 1, "peer_name": "Porch, }", } },
    { "name": "desk", "id": "02", "dev_type": "lamp", "key": "b.key", "update_interval": "15s",
      "transport": { "type": "serial", "device": "/dev/ttyACM0", "baud": 115200, "mtu": 128 } },
  ],
  "groups": [{ "id": "gr1", "type": "pair", "key": "c.key",
    "members": [{ "device": "left", "transport": { "type": "udp", "address": "192.0.2.1:1337" } }] }],
  "meshes": [{ "id": "hall", "dev_type": "node", "key": "d.key", "transport": "serial:/dev/ttyACM1",
    "nodes": ["0x10-0x11", 32], "push": { "ttl": 3, "group": "0xc000" } }]
}`;

const parse = (content = text, overrides = {}) =>
  parseAgentConfig(Buffer.from(content), 'config.json', overrides);

function errorOf(...args) {
  try {
    return parse(...args);
  } catch (error) {
    return error;
  }
}

test('reads every kind of entry and transport, with trailing commas', () => {
  const { config, warnings } = parse();
  expect(warnings).toEqual([]);
  expect(config).toMatchObject({
    update_interval: 90_000,
    retries: 3,
    devices: [
      { type: 'lamp', self_confirm: true, transport: { type: 'ble', name: 'Porch, }', adapter: 1 } },
      { self_confirm: false, update_interval: 15_000, transport: { path: '/dev/ttyACM0', mtu: 128 } },
    ],
    groups: [{ type: 'pair', members: [{ transport: { type: 'udp', host: '192.0.2.1', port: 1337 } }] }],
    meshes: [{ nodes: [16, 17, 32], push: { ttl: 3, group: 0xc000 }, transport: { path: '/dev/ttyACM1' } }],
  });
});

test.each([
  ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['keys in capitals', text.replace(/"\w+":/g, (key) => key.toUpperCase())],
  ['device_type', text.replaceAll('dev_type', 'device_type')],
  ['quoted values', text.replace(/: (true|115200|3,)/g, (_, value) => `: ${value.replace(/\w+/, '"$&"')}`)],
  ['null for what is absent', text.replace('"retries"', '"ca_file": null, "retries"')],
])('%s reads the same', (_, content) => {
  expect(parse(content)).toEqual(parse());
});

test('unknown keys are ignored, and named', () => {
  const { config, warnings } = parse(text.replace('"baud"', '"parity": 1, "baud"').replace('{', '{"x": 1,'));
  expect(config).toEqual(parse().config);
  expect(warnings).toHaveLength(2);
  expect(warnings.join()).toContain('devices[1] ("desk"), key transport.parity');
});

test('flags go before variables, and those before the file', () => {
  const env = { SERVER: 'https://example.com', RETRIES: '7', UPDATE_INTERVAL: '2s', KEY_DIR: '' };
  const { config } = parse(text, { env, flags: { retries: '0' } });
  expect(config).toMatchObject({ retries: 0, update_interval: 2000, key_dir: 'keys' });
  expect(config.server.host).toBe('example.com');
  expect(errorOf(text, { env: { RETRIES: 'many' } }).message).toContain('RETRIES');
  expect(errorOf(text, { flags: { update_interval: '10' } }).message).toContain('--interval');
});

test('a gateway needs no entries', () => {
  const gateway = { token_file: 't', state_dir: 's', jobs_per_radio: 2 };
  const document = { server: 'https://example.com', ca_file: 'ca.pem' };
  expect(parse(JSON.stringify({ ...document, gateway })).config).toMatchObject({
    gateway,
    ca_file: 'ca.pem',
  });
  expect(errorOf(JSON.stringify(document)).code).toBe('bad-config');
});

test.each([
  ['115200', '"fast"', 'devices[1] ("desk"), key transport.baud'],
  ['"device": "/dev/ttyACM0",', '', 'devices[1] ("desk"), key transport.device'],
  ['"BLE"', '"can"', 'devices[0] ("porch"), key transport.type'],
  ['"15s"', '"15"', 'devices[1] ("desk"), key update_interval'],
  ['true', '"maybe"', 'devices[0] ("porch"), key self_confirm'],
  ['"dev_type": "lamp",', '', 'devices[0] ("porch"), key dev_type'],
  ['"dev_type": "lamp",', '"dev_type": "lamp", "device_type": "fan",', 'devices[0] ("porch"), key dev_type'],
  ['"02"', '"01"', 'devices[1] ("desk"), key id'],
  ['192.0.2.1:1337', '192.0.2.1:0', 'groups[0] ("gr1"), key members[0].transport.address'],
  ['"ttl": 3', '"ttl": 1', 'meshes[0] ("hall"), key push.ttl'],
  ['0x10-0x11', '0xc000', 'meshes[0] ("hall"), key nodes'],
  ['"nodes"', '"knots"', 'meshes[0] ("hall"), key nodes'],
  ['http://127', 'ftp://127', 'key server'],
  ['"retries": 3', '"retries": 3, "Retries": 4', 'key retries'],
])('%s changed to %s is refused at %s', (from, to, place) => {
  expect(errorOf(text.replace(from, to))).toMatchObject({
    code: 'bad-config',
    message: expect.stringContaining(place),
  });
});

test("the working folder goes before the user's", () => {
  const [working, user] = [scratchFolder(), scratchFolder()];
  const env = { XDG_CONFIG_HOME: join(user, 'x'), HOME: user };
  const userFolder = process.platform === 'darwin' ? 'Library/Application Support' : 'x';
  for (const folder of [join(user, userFolder, 'rdfm-mcumgr'), working]) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'config.json'), '{}');
    expect(findConfigFile(env, working)).toBe(join(folder, 'config.json'));
  }
});

test("durations are Go's", () => {
  const good = ['0', '1.5h', '.5s', '300ms', '2000µs', '+1m', '1H 30M'];
  expect(good.map(parseDuration)).toEqual([0, 5_400_000, 500, 300, 2, 60_000, 5_400_000]);
  expect(
    ['', '10', '-1s', '1d', 's', '1s!', '577h'].filter((bad) => parseDuration(bad) !== undefined),
  ).toEqual([]);
  fc.assert(
    fc.property(fc.nat(99), fc.nat(999), (m, s) => parseDuration(`${m}m${s}s`) === 1000 * (60 * m + s)),
  );
});

test('no string is changed with the trailing commas', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...',}] "\\a') }), (value) => {
      const quoted = JSON.stringify(value);
      expect(decodeDocument(Buffer.from(`{"a": [${quoted},], "b": ${quoted},}`), 'f')).toEqual({
        a: [value],
        b: value,
      });
    }),
  );
});

test('any value at any key gives a configuration or a clear error', () => {
  const keys = [...text.matchAll(/"\w+":/g)];
  fc.assert(
    fc.property(fc.constantFrom(...keys), fc.jsonValue({ maxDepth: 2 }), ({ 0: key, index }, value) => {
      const changed = `${text.slice(0, index)}${key}${JSON.stringify(value)}, "was":${text.slice(index + key.length)}`;
      const outcome = errorOf(changed);
      expect(outcome instanceof MeshDfuError || 'config' in outcome).toBe(true);
    }),
    { numRuns: 300 },
  );
});
