import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readFirmware } from '../../src/firmware/firmware.js';
import { firmwareLimits } from '../../src/firmware/limits.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { fixturePath } from '../support/fixtures.js';
import { archiveParts, zipOf } from './builders.js';

const image = (name) => fixturePath(`images/${name}`);
const key = ['--key', image('keys/rsa-2048.pub.pem')];

function saved(bytes) {
  const path = join(scratchFolder(), 'dfu_application.zip');
  writeFileSync(path, bytes);
  return path;
}

describe('meshdfu inspect', () => {
  it('prints the documented JSON', async () => {
    const run = await runCli(['inspect', image('rsa-2048.bin'), ...key, '--json']);
    expect(run.status).toBe(0);
    expect(run.json()).toMatchObject({
      images: [
        {
          name: 'rsa-2048.bin',
          version: '0.1.2+240',
          size: 1785,
          hash: '338c56029e4f5247f1c1b7ac6d8037f96aa9c5d9b2ddbf6bba622137053913e8',
          verdict: 'valid',
        },
      ],
      mesh: null,
      findings: [{ code: 'no-mesh-metadata', severity: 'info', message: expect.any(String) }],
    });
  });

  it.each([
    ['tampered-signature-rsa-2048.bin', 1, { images: [{ verdict: 'bad-signature' }] }],
    ['unsigned.bin', 1, { images: [{ verdict: 'unsigned' }] }],
    ['truncated-body.bin', 2, { error: { code: 'image-truncated' } }],
  ])('%s exits with %i', async (name, status, document) => {
    const run = await runCli(['inspect', image(name), ...key, '--json']);
    expect([run.status, run.json()]).toMatchObject([status, document]);
  });

  it('shows an archive as text that the archive cannot steer', async () => {
    const parts = archiveParts();
    parts.manifest.files[0].board = 'dk\x1b[2J\n  Verdict valid';
    const run = await runCli(['inspect', saved(zipOf(parts)), '--fwid', '0x5900 C0:FF:EE']);
    expect(run.status).toBe(0);
    for (const shown of [
      '2.0.0+0',
      '5900c0ffee',
      parts.mesh.encoded_metadata,
      '0x7e567089',
      'warning [unsigned]',
    ]) {
      expect(run.stdout).toContain(shown);
    }
    expect(run.stdout).not.toContain('\x1b');
    expect(run.stdout.match(/^ {2}Verdict/gm)).toHaveLength(1);
  });

  it('refuses half a byte of hex', async () => {
    const run = await runCli(['inspect', image('rsa-2048.bin'), '--metadata', 'abc', '--json']);
    expect([run.status, run.json().error.code]).toEqual([2, 'usage']);
  });
});

describe('reading a file', () => {
  it('explains a missing file, a folder and a huge file', async () => {
    const huge = saved('');
    truncateSync(huge, firmwareLimits.fileSize + 1);
    await expect(readFirmware(image('absent.bin'))).rejects.toMatchObject({
      kind: 'input',
      code: 'file-not-found',
    });
    await expect(readFirmware(scratchFolder())).rejects.toMatchObject({ kind: 'input', code: 'not-a-file' });
    await expect(readFirmware(huge)).rejects.toMatchObject({ kind: 'input', code: 'file-too-large' });
  });
});
