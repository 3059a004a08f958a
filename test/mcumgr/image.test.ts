import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { parseImage } from '../../src/firmware/image.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { crash } from '../../src/smp/groups/crash.js';
import { runningImage } from '../smp/rig.js';
import { scratchFolder } from '../support/cli.js';
import { fixturePath } from '../support/fixtures.js';
import { eventually } from '../support/links.js';
import { atPercent, fleet, TestMesh } from '../support/mesh.js';
import { board, commandsFor, failure, lines, virtualBoard } from './rig.js';

const oldHash = toHex(parseImage(runningImage).hash);
const padded = fixturePath('images/padded-confirmed.bin');

function archive(version) {
  const path = join(scratchFolder(), 'dfu.zip');
  writeFileSync(path, generateArchive({ version, size: 5000 }));
  return path;
}

/** Its virtual clock moves only to answer, so that a distribution stays where it is. */
async function served({ device, clock }) {
  const receive = (packet, reply) => {
    device.receive(packet, reply);
    clock.advance(1);
  };
  return { ...(await commandsFor({ receive })), device };
}

test('upload, test by file, restart and confirm', async () => {
  const { device, text, json } = await board({ profile: { confirmsAtBoot: false } });
  const file = archive('2.1.0+7');
  expect(await text('image upload -e -w 3 -n 0', file)).toBe('Done\n');
  const { hash } = (await json('image list')).images[1];
  expect(await text('image test', file)).toBe(
    lines(
      'Images:',
      ...[
        ' image=0 slot=0',
        '    version: 1.0.0',
        '    bootable: true',
        '    flags: active confirmed',
        `    hash: ${oldHash}`,
      ],
      ...[
        ' image=0 slot=1',
        '    version: 2.1.0.7',
        '    bootable: true',
        '    flags: pending',
        `    hash: ${hash}`,
      ],
      'Split status: N/A (0)',
    ),
  );
  expect(await json('image erase')).toMatchObject(failure(1, 'no-free-slot'));
  device.reboot();
  await eventually(() => expect(device.isUp).toBe(true));
  expect((await json('image confirm', '')).images[0]).toMatchObject({
    version: '2.1.0+7',
    hash,
    confirmed: true,
  });
  expect(await text('image erase')).toBe('Done\n');
  expect((await json('image list')).images).toHaveLength(1);
});

test('refusals and bad arguments end the command', async () => {
  const { json } = await board();
  expect(await json('image upload -u', archive('0.1.0'))).toMatchObject(failure(1, 'not-an-upgrade'));
  expect(await json('image test', 'AB'.repeat(32))).toMatchObject(failure(1, 'hash-not-found'));
  expect(await json('image test abcd')).toMatchObject(failure(2, 'bad-hash-argument'));
  expect(await json('image confirm missing.bin')).toMatchObject(failure(2, 'file-not-found'));
});

test.each([
  ['a device', '-q', true, true],
  ['a device', '--no-trailer', false, false],
  ['a distributor', '-q', false, true],
  ['a distributor', '--trailer', true, true],
])('a trailer to %s with %s: sent %s, mentioned %s', async (kind, flag, sent, mentioned) => {
  const { run, device } = kind === 'a device' ? await board() : await served(new TestMesh(fleet(1)));
  const { status, stderr } = await run(`image upload ${flag}`, padded);
  const file = readFileSync(padded);
  const arrived = file.equals(device.secondary.subarray(0, file.length));
  expect([status, arrived, stderr.includes('trailer')]).toEqual([0, sent, mentioned]);
});

test('nothing is written to a distributor that is distributing', async () => {
  const mesh = new TestMesh(fleet(1));
  await mesh.pushUntil(atPercent(30));
  const { json } = await served(mesh);
  for (const args of [['image upload', padded], ['image erase'], ['os erase-storage --yes']]) {
    expect(await json(...args)).toMatchObject(failure(1, 'distributor-busy'));
  }
});

test('a crash leaves a core dump, which is fetched, converted and erased', async () => {
  const crashed = virtualBoard({ mynewt: true });
  expect(await crashed.run(crash(crashed.client, 'div0'))).toEqual({ acknowledged: false });
  crashed.clock.advance(100);
  const { text, json } = await served(crashed);
  const folder = scratchFolder();
  const [core, part, elf, converted] = ['core', 'part', 'elf', 'converted'].map((name) => join(folder, name));
  expect(await text('image corelist')).toBe('Corefile present\n');
  expect(await text('image coredownload', core)).toBe(
    lines(0, 256, 512, 768, 1024, `Done writing core file to ${core}`),
  );
  await text('image coredownload --offset 250 -n 10', part);
  expect(readFileSync(part)).toEqual(readFileSync(core).subarray(250, 260));
  expect(await text('image coredownload -q -e', elf)).toBe(
    lines(`Done writing core file to ${elf}; hash=${oldHash}`),
  );
  expect(await text('image coreconvert', core, converted)).toBe(
    lines('Corefile created for', `   ${oldHash}`),
  );
  expect(readFileSync(converted)).toEqual(readFileSync(elf));
  await text('image coreerase');
  expect(await json('image coredownload', elf)).toMatchObject(failure(1, 'no-such-entry'));
  expect(readFileSync(elf)).toEqual(readFileSync(converted));
});
