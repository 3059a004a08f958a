import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { listProfiles, saveProfile } from '../../src/smp/profiles.js';
import { scratchFolder } from '../support/cli.js';
import { stubEnv } from '../support/links.js';
import { asJson, board, failure, lines, meshdfu } from './rig.js';

let home;
let file;
beforeEach(() => {
  home = scratchFolder();
  file = join(home, '.mcumgr.cp.json');
  stubEnv('HOME', home);
  stubEnv('USERPROFILE', home);
});

const conn = async (...args) => (await meshdfu('conn', ...args)).stdout;
const entry = (name, more) => ({ MyName: name, MyType: 'udp', MyConnString: '[127.0.0.1]:1', ...more });
const stored = (path = file) => JSON.parse(readFileSync(path, 'utf8'));
const addUdp = (name) => asJson('conn', 'add', name, 'type=udp', 'connstring=[127.0.0.1]:1');

test("profiles are added, shown, used and deleted in mcumgr's words and format", async () => {
  const address = (await board()).connection.replace('udp:', '');
  expect(await conn('show')).toBe(lines('No connection profiles found!'));
  expect(await conn('add', 'z', 'type=udp', `connstring=${address}`)).toBe(
    lines('Connection profile z successfully added'),
  );
  await conn('add', 'a', 'type=serial', 'connstring=dev=COM3, baud=9600');
  await conn('add', 'b', 'type=ble');
  expect(await conn('show')).toBe(
    lines(
      'Connection profiles: ',
      "  a: type=serial, connstring='dev=COM3,baud=9600'",
      "  b: type=ble, connstring=''",
      `  z: type=udp, connstring='${address}'`,
    ),
  );
  expect((await meshdfu('-c=z', '-l', 'WARNING', 'echo', 'hi')).stdout).toBe('hi\n');
  expect(await conn('delete', 'a')).toBe(lines('Connection profile a successfully deleted.'));
  expect(await conn('show', 'a')).toBe(lines('No connection profiles found matching a'));
  expect(await asJson('conn', 'delete', 'a')).toMatchObject(failure(2, 'no-such-profile'));
  expect(readFileSync(file, 'utf8')).toMatch(/^\[\n {4}\{\n {8}"MyName": "b",\n {8}"MyType": "ble",/);
});

test.each([
  ['x type=serial connstring=dev=A,baud=fast', 'bad-connection'],
  ['x type=pigeon', 'bad-connection'],
  ['x connstring=A', 'bad-profile'],
  ['x type', 'bad-profile'],
  ['udp:x type=udp connstring=host', 'bad-profile'],
])('conn add %s writes nothing', async (args, code) => {
  expect(await asJson('conn', 'add', ...args.split(' '))).toMatchObject(failure(2, code));
  expect(readdirSync(home)).toEqual([]);
});

test('an edit keeps unknown types and fields, the permissions, and a link', async () => {
  const real = join(home, 'dotfile');
  const lora = entry('lora', { MyType: 'oic_mtech', note: { room: 4 } });
  writeFileSync(real, `\ufeff${JSON.stringify([lora, entry('a', { MyConnString: 'old', note: 1 })])}`, {
    encoding: 'utf16le',
    mode: 0o600,
  });
  symlinkSync(real, file);
  expect((await addUdp('a')).replaced.connstring).toBe('old');
  expect(stored(real)).toEqual([entry('a', { note: 1 }), lora]);
  expect([lstatSync(file).isSymbolicLink(), statSync(real).mode & 0o777]).toEqual([true, 0o600]);
});

test('a file that cannot be read is left alone', async () => {
  writeFileSync(file, '[{"MyName": "a",');
  expect(await addUdp('b')).toMatchObject(failure(2, 'bad-profile-file'));
  expect([readdirSync(home), readFileSync(file, 'utf8')]).toEqual([['.mcumgr.cp.json'], '[{"MyName": "a",']);
});

test("newtmgr's file is used when it is the only one", async () => {
  const theirs = join(home, '.newtmgr.cp.json');
  writeFileSync(theirs, JSON.stringify([entry('b')]));
  await addUdp('a');
  expect(stored(theirs)).toEqual([entry('a'), entry('b')]);
});

test('edits at the same time all last, even after a killed one', async () => {
  mkdirSync(join(home, '.meshdfu-profiles.lock'));
  utimesSync(join(home, '.meshdfu-profiles.lock'), 0, 0);
  await addUdp('first');
  await Promise.all([...'abcd'].map((name) => saveProfile({ name, type: 'udp', connstring: 'host' }, home)));
  expect(listProfiles(home).map(({ name }) => name)).toEqual([...'abcd', 'first']);
});
