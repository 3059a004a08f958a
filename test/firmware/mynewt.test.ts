import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { parseFirmware, readFirmware } from '../../src/firmware/firmware.js';
import { parseImage } from '../../src/firmware/image.js';
import { imageFindings } from '../../src/firmware/image-findings.js';
import { releaseOf } from '../../src/mesh/release.js';
import { scratchFolder } from '../support/cli.js';
import { findingsOf, refusalOf, sha256, withTlvs } from './builders.js';
import {
  application,
  asManifest,
  bootloader,
  imageManifest,
  manufacturingImage,
  newSigner,
} from './mynewt-builders.js';

const otherHash = 'ab'.repeat(32);

describe('an image with its manifest', () => {
  const load = (manifest, image = application) =>
    parseFirmware(image, 'blinky.img', { manifest: asManifest(manifest) });

  it.each([
    ['unsigned', {}],
    ['manifest-mismatch', { build_version: '1.2.3.5' }],
    ['manifest-mismatch', { id: otherHash }],
    ['manifest-mismatch', { image_hash: otherHash }],
  ])('is %s with %j', (verdict, change) => {
    const firmware = load({ ...imageManifest(), ...change });
    expect(firmware.chosen).toMatchObject({ verdict, passed: verdict === 'unsigned' });
    expect(findingsOf(firmware).includes('error manifest-mismatch')).toBe(verdict !== 'unsigned');
  });

  it("checks a split application from its loader's hash, and the loader alone", () => {
    const { covered, hash } = parseImage(application);
    const split = withTlvs(covered, [[0x10, sha256(Buffer.concat([hash, covered]))]]);
    const manifest = { ...imageManifest(split), loader_hash: toHex(hash) };
    expect(
      [load(manifest, split), load(manifest), load(imageManifest(split), split)].map(
        ({ chosen }) => chosen.verdict,
      ),
    ).toEqual(['unsigned', 'unsigned', 'bad-hash']);
  });

  const wrong = JSON.stringify({ ...imageManifest(), id: otherHash });
  function readBeside(name, others, options) {
    const folder = scratchFolder();
    for (const [file, content] of Object.entries({ [name]: application, ...others }))
      writeFileSync(join(folder, file), content);
    return readFirmware(join(folder, name), options);
  }

  it.each([
    ['manifest-mismatch', 'app.img', { 'App.JSON': Buffer.from(`\ufeff${wrong}`, 'utf16le') }],
    ['manifest-mismatch', 'blinky.img', { 'manifest.json': wrong, 'other.img': '' }],
    ['manifest-mismatch', 'renamed.img', { 'manifest.json': wrong }],
    ['unsigned', 'other.img', { 'manifest.json': wrong, 'blinky.img': '' }],
    ['unsigned', 'app.bin', { 'manifest.json': '{"files": []}', 'app.json': 'not JSON' }],
  ])('finds or leaves what lies beside it: %s for %s', async (verdict, name, others) => {
    expect((await readBeside(name, others)).chosen.verdict).toBe(verdict);
  });

  it('reports a broken manifest, unless told to ignore it', async () => {
    const others = { 'app.json': wrong.slice(0, -1) };
    await expect(readBeside('app.img', others)).rejects.toMatchObject({ code: 'json-malformed' });
    expect((await readBeside('app.img', others, { manifest: false })).chosen.passed).toBe(true);
  });
});

describe('a manufacturing image', () => {
  const signer = newSigner();
  const load = ({ bytes, manifest }, options = { describe: 'firmware' }) =>
    parseFirmware(bytes, 'mfgimg.bin', { manifest: manifest && asManifest(manifest), ...options });
  function changed(change) {
    const made = manufacturingImage();
    change(made.manifest, made.bytes);
    return made;
  }
  const signedOver = (hash) =>
    changed((manifest) =>
      Object.assign(manifest, { signatures: [signer.signatureOf(hash ?? manifest.mfg_hash)] }),
    );

  it.each([
    ['with', manufacturingImage(), ['boot.bin', 'blinky.img']],
    ['without', { bytes: manufacturingImage().bytes }, ['area-0.bin', 'area-1.img']],
  ])('gives its areas and parts %s a manifest', (_, made, names) => {
    const { manufacturing, images } = load(made);
    expect(manufacturing).toMatchObject({
      verdict: 'unsigned',
      passed: true,
      flashAreas: [{ id: 0 }, { id: 16 }, { id: 1, offset: 1024, size: 4096 }],
    });
    expect(manufacturing.parts.map(({ name }) => name)).toEqual(names);
    expect(manufacturing.parts.map(({ bytes }) => toHex(bytes))).toEqual(
      [bootloader, application].map(toHex),
    );
    expect(images).toHaveLength(1);
  });

  it.each([
    ['bad-hash', 'a changed byte', (_, bytes) => bytes.fill(0, 1024, 1025)],
    ['manifest-mismatch', 'another hash', (manifest) => Object.assign(manifest, { mfg_hash: otherHash })],
    ['manifest-mismatch', 'a missing area', (manifest) => manifest.flash_map.pop()],
    ['manifest-mismatch', 'a repeated area', (manifest) => manifest.flash_map.push(manifest.flash_map[0])],
    ['manifest-mismatch', 'a moved area', (manifest) => manifest.flash_map[1].offset++],
    ['manifest-mismatch', 'no further region', (manifest) => manifest.meta.mmrs.pop()],
    ['manifest-mismatch', 'a misplaced target', (manifest) => manifest.targets[1].offset++],
  ])('is %s with %s', (verdict, _, change) => {
    const firmware = load(changed(change));
    expect(firmware.manufacturing).toMatchObject({ verdict, passed: false });
    expect(findingsOf(firmware)).toContain(`error ${verdict}`);
  });

  it.each([
    ['valid', true, signedOver(), signer.pem],
    ['signed', true, signedOver(), undefined],
    ['wrong-key', false, signedOver(), newSigner().pem],
    ['bad-signature', false, signedOver(otherHash), signer.pem],
    ['unsigned', false, manufacturingImage(), signer.pem],
  ])('has the signature verdict %s', (verdict, passed, made, key) => {
    expect(load(made, { describe: 'firmware', key }).manufacturing).toMatchObject({ verdict, passed });
  });

  it.each([
    ['manufacturing-malformed', manufacturingImage([0xaa, 0])],
    ['manufacturing-malformed', changed((manifest) => manifest.meta.end_offset++)],
    ['manufacturing-malformed', { ...manufacturingImage(), bytes: Buffer.from('hello') }],
    ['manifest-malformed', changed((manifest) => manifest.format++)],
  ])('is refused as %s', (code, made) => {
    expect(refusalOf(() => load(made))?.code).toBe(code);
  });

  it('is sent only by way of a named image, and only when it is sound', () => {
    const options = { image: 'blinky.img', metadata: new Uint8Array() };
    expect(refusalOf(() => load(manufacturingImage(), {}))).toMatchObject({
      code: 'manufacturing-image',
      hint: expect.stringContaining('blinky.img'),
    });
    expect(load(manufacturingImage(), options).chosen).toMatchObject({
      passed: true,
      image: { bytes: application },
    });
    expect(() =>
      releaseOf(
        load(
          changed((_, bytes) => bytes.fill(0, 0, 1)),
          options,
        ),
        true,
      ),
    ).toThrow();
  });

  it('passes its fault on to the findings of an image in it', () => {
    const { chosen } = load(
      changed((manifest) => manifest.meta.mmrs.pop()),
      { image: 'blinky.img' },
    );
    expect(findingsOf({ findings: imageFindings(chosen) })).toEqual(['error manifest-mismatch']);
  });

  it('never passes after a byte has changed', () => {
    fc.assert(
      fc.property(fc.nat(1323), fc.integer({ min: 1, max: 255 }), (at, flip) => {
        const made = changed((_, bytes) => bytes.writeUInt8(bytes[at] ^ flip, at));
        refusalOf(() => expect(load(made).manufacturing.passed).toBe(false));
      }),
    );
  });
});
