import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { withClient } from '../../src/cli/connection.js';
import { silentLogger } from '../../src/logger.js';
import { resolveConnection } from '../../src/smp/connection.js';
import { echo } from '../../src/smp/groups/os.js';
import { scratchFolder } from '../support/cli.js';

const resolve = (flags, home = scratchFolder()) => resolveConnection(flags, home);
const inputError = (code) => expect.objectContaining({ kind: 'input', code });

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
])('-c %s', (conn, connection) => {
  expect(resolve({ conn })).toEqual(connection);
});

test.each([
  [
    'serial',
    'dev=/dev/ttyUSB0, baud=9600, mtu=512',
    { type: 'serial', path: '/dev/ttyUSB0', baudRate: 9600 },
  ],
  ['serial', 'COM3', { type: 'serial', path: 'COM3' }],
  ['udp', '[192.0.2.1]:1337', { type: 'udp', host: '192.0.2.1', port: 1337 }],
  ['ble', 'ctlr_name=hci1, peer_id=c0:11:22:33:44:55, peer_name=Z', { type: 'ble', name: 'Z', adapter: 1 }],
  ['BLE', 'peer_id=c0:11:22:33:44:55', { type: 'ble', address: 'c0:11:22:33:44:55' }],
])('--conntype %s --connstring %s', (conntype, connstring, connection) => {
  expect(resolve({ conntype, connstring })).toEqual(connection);
});

test('-i chooses the adapter', () => {
  expect(resolve({ conn: 'ble:Z', hci: 2 })).toEqual({ type: 'ble', name: 'Z', adapter: 2 });
});

test.each([
  ...['serial:', 'serial:COM3,baud=fast', 'serial:COM3,speed=1', 'serial:COM3,COM4'].map((conn) => ({
    conn,
  })),
  ...['udp:', 'udp:host:0', 'udp:host:65536', 'udp:[::1', 'ble:', '/dev/ttyACM0'].map((conn) => ({ conn })),
  { conntype: 'oic_udp', connstring: 'host' },
  { conntype: 'ble', connstring: 'peer_id=12' },
  { conn: 'udp:host', connstring: 'other' },
])('%j is refused', (flags) => {
  expect(() => resolve(flags)).toThrow(inputError('bad-connection'));
});

test('any text gives a connection or an input error', () => {
  const home = scratchFolder();
  const texts = fc.string({ unit: fc.constantFrom(...'ab1:,=[]% .', 'baud', 'dev', '::1') });
  fc.assert(
    fc.property(fc.constantFrom('serial', 'udp', 'ble'), texts, (type, text) => {
      let outcome;
      try {
        outcome = resolve({ conn: `${type}:${text}` }, home).type;
      } catch (error) {
        outcome = error.code;
      }
      expect([type, 'bad-connection']).toContain(outcome);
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
  const contextWith = (options) => ({ options, logger: async () => silentLogger });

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
