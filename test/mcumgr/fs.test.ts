import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { uploadFile } from '../../src/smp/groups/fs-upload.js';
import { scratchFolder } from '../support/cli.js';
import { answering, board, failure, lines, virtualBoard } from './rig.js';

const content = Buffer.from(generateImage({ version: '1.0.0', size: 1500 }));
const profile = { bufferSize: 512 };

test.each([
  [false, 'sha256'],
  [true, 'none'],
])('a file goes up and comes back (Mynewt: %s)', async (mynewt, checked) => {
  const { text, json } = await board({ mynewt, profile });
  const [source, copy] = [join(scratchFolder(), 'a'), join(scratchFolder(), 'b')];
  writeFileSync(source, content);
  expect(await text('fs upload', source, '/lfs/a')).toMatch(/^(\d+\n){3,}1500\nDone\n$/);
  expect(await json('fs upload', source, '/lfs/a')).toMatchObject({ exit: 0, size: 1500, checked });
  expect(await text('fs download /lfs/a', copy)).toBe(lines(0, 468, 936, 1404, 'Done'));
  expect(readFileSync(copy)).toEqual(content);
});

test('size and hash', async () => {
  const { text } = await board({ files: new Map([['/lfs/a', Buffer.from('x123456789')]]) });
  expect(await text('fs stat /lfs/a')).toBe('size: 10\n');
  expect(await text('fs hash /lfs/a --offset 1')).toBe('crc32: cbf43926\n');
  expect(await text('fs hash /lfs/a sha256 --length 1')).toContain(
    createHash('sha256').update('x').digest('hex'),
  );
});

const losses = [false, true].flatMap((mynewt) =>
  ['request', 'reply'].flatMap((side) =>
    [0, 1, 2, 3].flatMap((chunk) => [false, true].map((exists) => ({ mynewt, side, chunk, exists }))),
  ),
);

test.each(losses)(
  'an upload survives a lost $side of chunk $chunk (Mynewt: $mynewt, file exists: $exists)',
  async ({ mynewt, side, chunk, exists }) => {
    let seen = 0;
    const drop = (packet, direction) =>
      direction === side && packet[5] === 8 && packet[7] === 0 && seen++ === chunk;
    const files = new Map(exists ? [['/lfs/a', Buffer.alloc(700)]] : []);
    const { client, run } = virtualBoard({ mynewt, profile, files, link: { drop } });
    await run(uploadFile(client, '/lfs/a', content));
    expect(seen).toBeGreaterThan(chunk);
    expect(content.equals(files.get('/lfs/a'))).toBe(true);
  },
);

test('an upload that did not take is an error', async () => {
  const kept = virtualBoard({ files: new Map([['/lfs/a', content]]) });
  await expect(kept.run(uploadFile(kept.client, '/lfs/a', new Uint8Array()))).rejects.toMatchObject({
    code: 'file-mismatch',
  });
  const spoiled = virtualBoard({
    replace: { 8: { 2: answering({ type: 'sha256', len: 1500, output: new Uint8Array(32) }) } },
  });
  await expect(spoiled.run(uploadFile(spoiled.client, '/lfs/a', content))).rejects.toMatchObject({
    code: 'file-mismatch',
  });
  const deaf = virtualBoard({ link: { drop: (packet) => packet[5] === 8 && packet[7] === 0 } });
  await expect(deaf.run(uploadFile(deaf.client, '/lfs/a', content))).rejects.toMatchObject({
    code: 'timeout',
  });
});

test.each([
  ['repeats itself', { off: 0, len: 20, data: new Uint8Array(10) }, 'download-broken'],
  ['ends early', { off: 0, len: 20, data: new Uint8Array() }, 'download-broken'],
  ['is vast', { off: 0, len: 2 ** 31, data: new Uint8Array(10) }, 'download-too-large'],
  ['is refused', { rc: 5 }, 'no-such-entry'],
])('a download that %s leaves the local file as it was', async (_, reply, code) => {
  const { json } = await board({ replace: { 8: { 0: answering(reply) } } });
  const folder = scratchFolder();
  writeFileSync(join(folder, 'a'), 'old');
  expect(await json('fs download /lfs/a', join(folder, 'a'))).toMatchObject(failure(1, code));
  expect([readdirSync(folder), readFileSync(join(folder, 'a'), 'utf8')]).toEqual([['a'], 'old']);
});

test('a place that cannot be written is found before the download', async () => {
  const { json } = await board();
  for (const path of [scratchFolder(), join(scratchFolder(), 'no', 'file')]) {
    expect(await json('fs download /lfs/none', path)).toMatchObject(failure(2, 'file-unwritable'));
  }
});
