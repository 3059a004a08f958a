import { existsSync, readdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readBundleFile, readInputs } from '../../src/cli/bundle/read-files.js';
import { writeAtomically, writeIntoFolder } from '../../src/cli/bundle/write-files.js';
import { filesToExtract } from '../../src/firmware/bundle/bundle.js';
import { firmwareLimits } from '../../src/firmware/limits.js';
import { refusalOf } from '../firmware/builders.js';
import { application, manufacturingImage } from '../firmware/mynewt-builders.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { fixturePath } from '../support/fixtures.js';

const bytes = Buffer.from('new');

describe('names to extract', () => {
  const namesFor = (names, wanted) =>
    filesToExtract(
      'bundle',
      { members: names.map((name) => ({ name, bytes, verdict: 'unsigned' })) },
      wanted,
    ).map(({ name }) => name);

  it.each(['../a', 'a/../../b', '..', '/etc/a', 'C:a', '..\\a', 'a\\b', 'a/', '', 'a\0b', 'NUL.bin', 'a.'])(
    'refuses %j',
    (name) => {
      expect(refusalOf(() => namesFor(['good.bin', name]))?.code).toBe('unsafe-name');
    },
  );

  it.each([
    ['app.bin', 'APP.bin'],
    ['a/app.bin', 'b/app.bin'],
    ['\u00e9.bin', 'e\u0301.bin'],
  ])('refuses %s beside %s', (...names) => {
    expect(refusalOf(() => namesFor(names))?.code).toBe('name-collision');
  });

  it('drops folders, and takes only what is asked for', () => {
    expect(namesFor(['app/a.bin', '../b.bin'], ['app/A.bin'])).toEqual(['a.bin']);
    expect(refusalOf(() => namesFor(['a.bin'], ['b.bin']))?.code).toBe('image-not-found');
  });
});

describe('writing', () => {
  it.each([true, false])(
    'never follows a link in the folder (its target exists: %s)',
    async (targetExists) => {
      const [folder, outside] = [scratchFolder(), join(scratchFolder(), 'outside')];
      if (targetExists) writeFileSync(outside, 'old');
      symlinkSync(outside, join(folder, 'b.bin'));
      const files = ['a.bin', 'b.bin'].map((name) => ({ name, bytes }));
      await expect(writeIntoFolder(folder, files, false)).rejects.toMatchObject({ code: 'file-exists' });
      expect(readdirSync(folder)).toEqual(['b.bin']);

      await writeIntoFolder(folder, files, true);
      expect(readFileSync(join(folder, 'b.bin'), 'utf8')).toBe('new');
      expect(existsSync(outside) && readFileSync(outside, 'utf8')).toBe(targetExists && 'old');
    },
  );

  it('keeps a file that appeared meanwhile, and leaves no draft', async () => {
    const folder = scratchFolder();
    const path = join(folder, 'out.zip');
    writeFileSync(path, 'old');
    await expect(writeAtomically(path, bytes, false)).rejects.toMatchObject({ code: 'file-exists' });
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['out.zip'], 'old']);
  });
});

describe('reading', () => {
  it('tells NAME=FILE, NAME==TEXT and a path with "=" apart', async () => {
    const path = join(scratchFolder(), 'a=b');
    writeFileSync(path, 'file');
    const inputs = await readInputs([path, `bl2=${path}`, 'boot-args==x=1'], 100);
    expect(inputs.map((input) => [input.member, String(input.bytes)])).toEqual([
      [undefined, 'file'],
      ['bl2', 'file'],
      ['boot-args', 'x=1'],
    ]);
    await expect(readInputs([path, path], 7)).rejects.toMatchObject({ code: 'file-too-large' });
  });

  it.each([
    ['00', firmwareLimits.fileSize],
    ['42660213', firmwareLimits.bootStreamSize],
  ])('refuses a file that starts with %s beyond %i bytes', async (start, limit) => {
    const path = join(scratchFolder(), 'huge');
    writeFileSync(path, start, 'hex');
    truncateSync(path, limit + 1);
    await expect(readBundleFile(path)).rejects.toMatchObject({ code: 'file-too-large' });
  });
});

describe('the commands', () => {
  const bundle = (...args) => runCli(['bundle', ...args, '--json']);

  it('create a group, refuse to filter it onto itself, and fail its check with another key', async () => {
    const [path, image] = [join(scratchFolder(), 'pair.rdfm'), fixturePath('images/rsa-2048.bin')];
    const created = await bundle('create', path, `left=${image}`, `right=${image}`, '--group-type', 'pair');
    expect(created.json()).toMatchObject({
      path,
      format: 'rdfm',
      passed: true,
      members: [{ name: 'left' }, { name: 'right' }],
    });
    const filtered = await bundle('filter', path, path, '--board', 'left');
    expect([filtered.status, filtered.json().error.code]).toEqual([2, 'file-exists']);
    const checked = await bundle('check', path, '--key', fixturePath('images/keys/other-rsa-2048.pub.pem'));
    expect([checked.status, checked.json().members]).toMatchObject([
      1,
      [{ verdict: 'wrong-key' }, { verdict: 'wrong-key' }],
    ]);
  });

  it('extract a manufacturing image by the manifest beside it', async () => {
    const [folder, made] = [scratchFolder(), manufacturingImage()];
    writeFileSync(join(folder, 'mfgimg.bin'), made.bytes);
    writeFileSync(join(folder, 'manifest.json'), JSON.stringify(made.manifest));
    const run = await bundle('extract', join(folder, 'mfgimg.bin'), '--to', join(folder, 'out'));
    expect(run.json().files).toMatchObject([{ name: 'boot.bin' }, { name: 'blinky.img' }]);
    expect(readFileSync(join(folder, 'out', 'blinky.img'))).toEqual(Buffer.from(application));
  });

  it('inspect a group without calling it faulty', async () => {
    const run = await runCli(['inspect', fixturePath('rdfm/zephyr-group-image.rdfm'), '--json']);
    expect(run.status).toBe(0);
    expect(run.json().findings).toContainEqual(
      expect.objectContaining({ code: 'several-images', severity: 'info' }),
    );
  });
});
