import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { withClient } from '../../src/cli/connection.js';
import { CommandContext } from '../../src/cli/context.js';
import { checkConnection, resolveConnection } from '../../src/smp/connection.js';
import { echo } from '../../src/smp/groups/os.js';
import { scratchFolder } from '../support/cli.js';

const resolve = (flags, home = scratchFolder()) => resolveConnection(flags, home);
const inputError = (code) => expect.objectContaining({ kind: 'input', code });
const oic = { resource: '/omgr' };

test.each([
  ['serial:/dev/ttyACM0', { type: 'serial', path: '/dev/ttyACM0' }],
  ['Serial:COM3, baud=1000000', { type: 'serial', path: 'COM3', baudRate: 1_000_000 }],
  ['serial:/dev/serial/by-path/pci-0:1.0', { type: 'serial', path: '/dev/serial/by-path/pci-0:1.0' }],
  ['udp:127.0.0.1:17', { type: 'udp', host: '127.0.0.1', port: 17 }],
  ['udp:board.local', { type: 'udp', host: 'board.local', port: 1337 }],
  ['udp:[::1]:17', { type: 'udp', host: '::1', port: 17 }],
  ['udp:fe80::1%eth0', { type: 'udp', host: 'fe80::1%eth0', port: 1337 }],
  ['ble:Hall, east=2', { type: 'ble', name: 'Hall, east=2' }],
  ['ble:C0:11:22:33:44:FF', { type: 'ble', address: 'c0:11:22:33:44:ff' }],
  ['serial:COM3,raw=true', { type: 'serial', path: 'COM3', raw: true }],
  ['OIC_UDP:board', { type: 'udp', host: 'board', port: 5683, oic }],
  ['oic_serial:COM3', { type: 'serial', path: 'COM3', oic }],
  ['oic_ble:Z', { type: 'ble', name: 'Z', oic }],
  ['bhd:COM3,Hall, east=2', { type: 'ble', name: 'Hall, east=2', controller: { path: 'COM3' } }],
  [
    'oic_bhd:COM3,c0:11:22:33:44:ff',
    { type: 'ble', address: 'c0:11:22:33:44:ff', controller: { path: 'COM3' }, oic },
  ],
])('-c %s', (conn, connection) => {
  expect(resolve({ conn })).toEqual(connection);
});

test.each([
  [
    'serial',
    'dev=/dev/ttyUSB0, baud=9600, mtu=512',
    { type: 'serial', path: '/dev/ttyUSB0', baudRate: 9600, mtu: 512 },
  ],
  ['serial', 'COM3', { type: 'serial', path: 'COM3' }],
  ['udp', '[192.0.2.1]:1337', { type: 'udp', host: '192.0.2.1', port: 1337 }],
  ['ble', 'ctlr_name=hci1, peer_id=c0:11:22:33:44:55, peer_name=Z', { type: 'ble', name: 'Z', adapter: 1 }],
  ['BLE', 'peer_id=c0:11:22:33:44:55', { type: 'ble', address: 'c0:11:22:33:44:55' }],
  [
    'ble',
    'peer_name=Z,own_addr_type=random,conn_timeout=2.5',
    { type: 'ble', name: 'Z', connectTimeoutMs: 2500 },
  ],
  [
    'bhd',
    'peer_addr=0b:0a:0b:0a:0b:0a,peer_addr_type=rpa_rnd,own_addr=C1:02:03:04:05:06,own_addr_type=random,bhd_path=/opt/blehostd,ctlr_path=COM3',
    {
      type: 'ble',
      address: '0b:0a:0b:0a:0b:0a',
      controller: { path: 'COM3', ownAddress: 'c1:02:03:04:05:06' },
    },
  ],
  [
    'oic_bhd',
    'peer_name=Z,own_addr_type=public,ctlr_path=COM3,baud=115200',
    { type: 'ble', name: 'Z', controller: { path: 'COM3', baudRate: 115_200, ownAddress: 'public' }, oic },
  ],
])('--conntype %s --connstring %s', (conntype, connstring, connection) => {
  expect(resolve({ conntype, connstring })).toEqual(connection);
});

test.each([
  [
    { conntype: 'ble', name: 'Z' },
    { type: 'ble', name: 'Z' },
  ],
  [
    { conn: 'oic_ble:c0:11:22:33:44:55', name: 'Z' },
    { type: 'ble', name: 'Z', oic },
  ],
  [
    { conn: 'ble:Z', writeRsp: true, mtuOvrd: 185 },
    { type: 'ble', name: 'Z', writeWithResponse: true, mtu: 185 },
  ],
  [
    { conn: 'ble:Z', mtuOvrd: 0, ompres: '/x' },
    { type: 'ble', name: 'Z' },
  ],
  [
    { conn: 'serial:COM3,baud=300', connextra: 'baud=9600', name: 'Z' },
    { type: 'serial', path: 'COM3', baudRate: 9600 },
  ],
  [
    { conn: 'oic_serial:COM3', ompres: '/a/b' },
    { type: 'serial', path: 'COM3', oic: { resource: '/a/b' } },
  ],
])('the flags %j', (flags, connection) => {
  expect(resolve(flags)).toEqual(connection);
});

test('a profile may leave the peer to --name, but not hold a wrong setting', () => {
  expect(() => checkConnection('oic_ble', '')).not.toThrow();
  expect(() => checkConnection('ble', 'peer=Z')).toThrow(inputError('bad-connection'));
});

test('-i chooses the adapter', () => {
  expect(resolve({ conn: 'ble:Z', hci: 2 })).toEqual({ type: 'ble', name: 'Z', adapter: 2 });
});

test.each([
  ...['serial:', 'serial:COM3,baud=fast', 'serial:COM3,speed=1', 'serial:COM3,COM4'].map((conn) => ({
    conn,
  })),
  ...['udp:', 'udp:host:0', 'udp:host:65536', 'udp:[::1', 'ble:', '/dev/ttyACM0'].map((conn) => ({ conn })),
  { conntype: 'oic_mtech', connstring: 'host' },
  { conntype: 'bhd', connstring: 'peer_name=Z' },
  { conn: 'bhd:COM3' },
  { conn: 'bhd:COM3,Z', connextra: 'own_addr=12' },
  { conn: 'bhd:COM3,Z', connextra: 'peer_addr_type=odd' },
  { conn: 'ble:Z', connextra: 'conn_timeout=soon' },
  { conn: 'ble:Z', mtuOvrd: 22 },
  { conn: 'udp:host', connextra: 'baud=1' },
  { conn: 'oic_udp:host', ompres: '/' },
  { conn: 'oic_serial:COM3,raw=true' },
  { conntype: 'ble', connstring: 'peer_id=12' },
  { conn: 'udp:host', connstring: 'other' },
])('%j is refused', (flags) => {
  expect(() => resolve(flags)).toThrow(inputError('bad-connection'));
});

test('any text gives a connection or an input error', () => {
  const home = scratchFolder();
  const texts = fc.string({ unit: fc.constantFrom(...'ab1:,=[]% .', 'baud', 'dev', '::1') });
  fc.assert(
    fc.property(fc.constantFrom('serial', 'udp', 'ble', 'bhd', 'oic_udp'), texts, (type, text) => {
      let outcome;
      try {
        outcome = resolve({ conn: `${type}:${text}` }, home).type;
      } catch (error) {
        outcome = error.code;
      }
      expect([type.replace('oic_', '').replace('bhd', 'ble'), 'bad-connection']).toContain(outcome);
    }),
    { numRuns: 500 },
  );
});

describe('profiles', () => {
  const listing = JSON.stringify([{ MyName: 'desk', MyType: 'serial', MyConnString: 'dev=COM3' }], null, 4);
  function homeWith(file, content) {
    const home = scratchFolder();
    writeFileSync(join(home, file), content);
    return home;
  }

  test.each([
    ['.mcumgr.cp.json', listing],
    ['.newtmgr.cp.json', `\ufeff${listing.replaceAll('\n', '\r\n')}`],
    ['.mcumgr.cp.json', Buffer.from(`\ufeff${listing}`, 'utf16le')],
  ])('are read from %s (case %#)', (file, content) => {
    expect(resolve({ conn: 'desk' }, homeWith(file, content))).toEqual({ type: 'serial', path: 'COM3' });
  });

  test('yield to --connstring', () => {
    const home = homeWith('.mcumgr.cp.json', listing);
    expect(resolve({ conn: 'desk', connstring: 'COM9' }, home)).toEqual({ type: 'serial', path: 'COM9' });
  });

  test.each([['{'], ['{"a": 1}'], [listing.padEnd(2 ** 20 + 1)]])(
    'a broken file is named (case %#)',
    (content) => {
      const home = homeWith('.mcumgr.cp.json', content);
      expect(() => resolve({ conn: 'desk' }, home)).toThrow(inputError('bad-profile-file'));
    },
  );
});

describe('withClient', () => {
  function contextWith(options) {
    const program = new Command();
    for (const [name, value] of Object.entries({ loglevel: 'silent', ...options }))
      program.setOptionValue(name, value);
    return new CommandContext(program);
  }

  test('a missing connection is a usage error', async () => {
    await expect(withClient(contextWith({}), async () => {})).rejects.toEqual(inputError('usage'));
  });

  test('takes -t in seconds, and closes the client afterwards', async () => {
    const client = await withClient(
      contextWith({ conn: 'udp:127.0.0.1', timeout: 0.25 }),
      async (made) => made,
    );
    expect(client.timeoutMs).toBe(250);
    await expect(echo(client, '')).rejects.toMatchObject({ code: 'closed' });
  });
});
