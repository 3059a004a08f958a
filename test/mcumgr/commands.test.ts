import { encode } from 'cbor-x';
import { expect, test } from 'vitest';
import { Refusal } from '../../src/sim/device/handler.js';
import { readDateTime, readMemoryPools } from '../../src/smp/groups/system.js';
import { eventually } from '../support/links.js';
import { answering, board, failure, lines, meshdfu, virtualBoard } from './rig.js';

const tasks = { main: { prio: -1, tid: 2, runtime: 30, cswcnt: 4, stksiz: 512, stkuse: 60 }, '': { tid: 3 } };

test.each([
  ['echo hello', ['hello']],
  [
    'taskstat',
    [
      '      task\tpri tid  runtime      csw    stksz   stkuse last_checkin next_checkin',
      '          \t  0   3        0        0        0        0        0        0',
      '      main\t -1   2       30        4      512       60        0        0',
    ],
  ],
  [
    'mpstat',
    [
      '                            name blksz  cnt free  min',
      '                          msys_1   292   12   10    7',
    ],
  ],
  ['stat list', ['stat groups:', '    empty', '    radio']],
  ['stat radio', ['stat group: radio', '         7 rx', '5000000000 tx']],
  ['stat empty', ['stat group: empty', '    (empty)']],
  ['config demo/name', ['Value: lamp']],
  ['run list', ['available tests:', '    flash_test', '    radio_test']],
  ['run test', ['Done']],
  ['log list', ['available logs:', '    log', '    reboot_log']],
  [
    'log module_list',
    [
      'available modules:',
      '    DEFAULT (0)',
      '    NEWTMGR (2)',
      '    OS (1)',
      '    REBOOT (6)',
      '    TEST (8)',
    ],
  ],
  [
    'log level_list',
    ['available levels:', '    0: DEBUG', '    1: INFO', '    2: WARN', '    3: ERROR', '    4: CRITICAL'],
  ],
  ['log clear', ['done']],
  ['image corelist', ['No corefiles']],
  ['shell exec health', ['status=0', 'ok']],
])("%s prints newtmgr's text, or one JSON document", async (line, expected) => {
  const { text, json } = await board({
    mynewt: true,
    tasks,
    statistics: () => ({ radio: { tx: 5e9, rx: 7 }, empty: {} }),
  });
  expect(await text(line)).toBe(lines(...expected));
  expect((await json(line)).exit).toBe(0);
});

test("Zephyr's own reports", async () => {
  const { text, json } = await board();
  expect(await text('os info sv')).toBe(lines('Zephyr 4.4.0'));
  expect(await json('os bootloader')).toMatchObject({ name: 'MCUboot', mode: 'swap-move' });
  expect(await json('os params')).toMatchObject({ bufferSize: 2475, bufferCount: 4 });
  expect((await json('os groups')).groups).toContainEqual({ group: 8, name: 'fs mgmt' });
});

test.each([
  ['stat nope', 1, 'no-such-statistics'],
  ['datetime', 1, 'clock-not-set'],
  ['mpstat', 1, 'not-supported'],
  ['crash div0', 1, 'not-supported'],
  ['os info z', 1, 'bad-format'],
  ['config nope/x 1', 1, 'no-such-setting'],
  ['fs stat /lfs/none', 1, 'no-such-file'],
  ['config', 2, 'usage'],
  ['config a/b xyz --hex', 2, 'usage'],
  ['log show log soon', 2, 'usage'],
  ['crash softly', 2, 'usage'],
  ['os erase-storage', 2, 'confirmation-needed'],
])('%s fails with nothing on standard output', async (line, status, code) => {
  const { run, json } = await board();
  expect(await run(line)).toMatchObject({ status, stdout: '' });
  expect(await json(line)).toMatchObject(failure(status, code));
});

test('a reset of a device that is off is not reported as done', async () => {
  const { device, json } = await board();
  expect(await json('reset')).toMatchObject({ exit: 0, acknowledged: true });
  device.powerOff();
  expect(await json('reset -t 0.02 -r 1')).toMatchObject(failure(1, 'timeout'));
});

test("a device's text cannot steer the terminal or forge a row", async () => {
  const { text } = await board({ statistics: () => ({ 'a\x1b]0;x\x07\x1b[2J\nb\x08': {} }) });
  expect(await text('stat list')).toBe(lines('stat groups:', '    a b\ufffd'));
});

test.each([false, true])('a time with a zone arrives as that instant (Mynewt: %s)', async (mynewt) => {
  const { text } = await board({ mynewt });
  expect(await text('datetime 2026-03-02T22:44:00-08:00')).toBe('Done\n');
  expect(await text('datetime')).toMatch(/^Datetime\(RFC 3339 format\): 2026-03-03T06:4/);
});

test("Mynewt's clock runs from 1970", async () => {
  const { clock, client, run } = virtualBoard({ mynewt: true });
  clock.advance(61_000);
  expect(await run(readDateTime(client))).toMatch(/^1970-01-01T00:01:01\.\d{6}\+00:00$/);
});

test.each([false, true])('a setting outlasts a restart only when saved (Mynewt: %s)', async (mynewt) => {
  const { device, text } = await board({ mynewt });
  const afterRestart = async () => {
    device.reboot();
    await eventually(() => expect(device.isUp).toBe(true));
    return text('config demo/name');
  };
  await text('config demo/name hall');
  expect([await text('config demo/name'), await afterRestart()]).toEqual(['Value: hall\n', 'Value: lamp\n']);
  await text('config demo/name porch');
  expect([await text('config save'), await afterRestart()]).toEqual(['Done\n', 'Value: porch\n']);
});

test('bytes go to Zephyr, and never to Mynewt, which would empty the setting', async () => {
  const zephyr = await board();
  await zephyr.run('config demo/name 01ff --hex');
  expect(await zephyr.json('config demo/name')).toMatchObject({ value: null, hex: '01ff' });
  const mynewt = await board({ mynewt: true });
  expect(await mynewt.json('config demo/name 01ff --hex')).toMatchObject(failure(1, 'setting-takes-text'));
});

test.each(['mpools', 'tasks', undefined])('memory pools are found under %s', async (key) => {
  const pools = { 0: { nblks: 4, nfree: 1 } };
  const { client, run } = virtualBoard({ replace: { 0: { 3: answering(key ? { [key]: pools } : pools) } } });
  expect(await run(readMemoryPools(client))).toEqual(pools);
});

test('stat --watch prints what moves, and keeps all 64 bits', async () => {
  const readings = [1, 1, 4, 0].map((rx) => ({ radio: { rx, big: 2 ** 60 } }));
  let next = 0;
  const { text, json } = await board({ statistics: () => readings[next++ % 4] });
  const printed = await text('stat radio --watch --interval 0.05 --count 4');
  expect(printed.replace(/ at [\d.]+s/g, '')).toBe(
    lines(
      'stat group: radio',
      '1152921504606846976 big',
      '         1 rx',
      '         4 rx (+3)',
      '         0 rx (-4)',
    ),
  );
  expect(await json('stat radio --interval 0.05 --count 3')).toMatchObject({
    fields: { big: '1152921504606846976' },
    changes: { rx: 3 },
  });
});

const record = (ts, type, msg) => ({ ts, type, msg, module: 6, level: 2 });
const longLog = Array.from({ length: 30 }, (_, n) =>
  record(5e9 + n, 'str', Buffer.from(`${n}`.padEnd(140, '.'))),
);

test("log show prints newtmgr's columns for each kind of entry", async () => {
  const log = [
    record(5, 'str', Buffer.from('up\n')),
    record(6, 'cbor', encode({ a: 1 })),
    record(7, 'bin', Uint8Array.of(1, 255)),
  ];
  const { text } = await board({ mynewt: true, logs: { log } });
  expect(await text('log show')).toBe(
    lines(
      'Status: 0',
      'Next index: 3',
      'Name: log',
      'Type: STORAGE',
      '   [index]            [timestamp] |         [module]          [level] [type]    [img] [message]',
      '         0                    5us |       REBOOT (6)         WARN (2)    str          up',
      '         1                    6us |       REBOOT (6)         WARN (2)   cbor          {"a":1}',
      '         2                    7us |       REBOOT (6)         WARN (2)    bin          01ff',
    ),
  );
});

test('a long log is read a page at a time, to its end, from a time, or by its last entry', async () => {
  const { json } = await board({ mynewt: true, logs: { log: longLog, other: longLog.slice(0, 2) } });
  const indexes = async (line) =>
    (await json(line)).logs.flatMap(({ entries }) => entries.map(({ index }) => index));
  expect(await json('log show log')).toMatchObject({ exit: 0, more: true });
  expect(await indexes('log show -a')).toEqual([...Array(32).keys()]);
  expect(await indexes('log show log 0 5000000026 -a')).toEqual([26, 27, 28, 29]);
  expect(await indexes('log show log last')).toEqual([29]);
});

test('a log that never advances, or a plain rc 1, is an error', async () => {
  const page = { rc: 1, logs: [{ name: 'log', type: 1, entries: [{ ...record(1, 'str', 'x'), index: 0 }] }] };
  const stuck = await board({ mynewt: true, replace: { 4: { 0: answering(page) } } });
  expect(await stuck.json('log show log -a')).toMatchObject(failure(1, 'log-unending'));
  const refuse = () => {
    throw new Refusal(1);
  };
  const broken = await board({ mynewt: true, replace: { 4: { 0: { read: refuse } } } });
  expect(await broken.json('log show')).toMatchObject(failure(1, 'device-error'));
});

test('a test run logs its token', async () => {
  const { run, text } = await board({ mynewt: true });
  await run('run test radio_test 42');
  expect(await text('log show log')).toMatch(/TEST \(8\).*"k":"42","n":"radio_test"/);
});

test('version needs no device', async () => {
  expect((await meshdfu('version')).stdout).toMatch(/^meshdfu \d+\.\d+\.\d+\n$/);
});
