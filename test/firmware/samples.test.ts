import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { compositionHash } from '../../src/firmware/composition.js';
import { parseFirmware, readFirmware } from '../../src/firmware/firmware.js';
import { flattenHex } from '../../src/firmware/intel-hex.js';
import { reportFirmware } from '../../src/firmware/report.js';
import { fixturePath, hasOutsideSamples, outsideSample } from '../support/fixtures.js';
import { findingsOf, refusalOf, sample, sha256 } from './builders.js';

const { images } = JSON.parse(sample('expected.json'));
const wellFormed = images.filter(({ verdict }) => verdict !== 'malformed');

describe('images made by imgtool', () => {
  it('has an expectation for every file', () => {
    const files = readdirSync(fixturePath('images')).filter((name) => /\.(bin|hex)$/.test(name));
    expect(images.map(({ file }) => file).sort()).toEqual(files.sort());
  });

  it.each(wellFormed)('$file is $verdict', (expected) => {
    const firmware = parseFirmware(sample(expected.file), expected.file, {
      key: expected.key ? sample(expected.key) : undefined,
    });
    const [report] = reportFirmware(firmware).images;
    const { image, passed } = firmware.chosen;
    const { verdict, version, hash, hashAlgorithm, loadAddress, headerSize, bodySize, flags, trailer } =
      expected;
    expect(report).toMatchObject({
      verdict,
      version,
      hash,
      hashAlgorithm,
      loadAddress,
      size: expected.imageSize,
    });
    expect(image).toMatchObject({ headerSize, bodySize, flags });
    expect(image.tlvs.map(({ type }) => type)).toEqual(expected.tlvTypes);
    expect(image.protectedTlvs.map(({ type, value }) => ({ type, value: toHex(value) }))).toEqual(
      expected.protectedTlvs,
    );
    expect(report.trailer).toEqual(
      trailer && { swap: trailer.imageOk ? 'permanent' : 'test', maxAlign: trailer.maxAlign },
    );
    expect(findingsOf(firmware).includes('warning trailer-arms-swap')).toBe(trailer !== undefined);
    expect(passed).toBe(['valid', 'unsigned', 'encrypted'].includes(verdict));
    expect(firmware.findings.some(({ severity }) => severity === 'error')).toBe(!passed);
    if (expected.keyHash) expect(report.signatures[0].keyHash).toBe(expected.keyHash);
    if (expected.dependencies) {
      expect(report).toMatchObject({
        dependencies: expected.dependencies,
        securityCounter: expected.securityCounter,
      });
    }
    if (expected.hex)
      expect(toHex(sha256(flattenHex(sample(expected.file)).bytes))).toBe(expected.hex.flatSha256);
  });

  it.each(wellFormed)('$file without a key', ({ file, verdict }) => {
    const needsKey = ['valid', 'bad-signature', 'wrong-key'].includes(verdict);
    expect(parseFirmware(sample(file), file).chosen.verdict).toBe(needsKey ? 'signed' : verdict);
  });

  it('refuses the malformed ones', () => {
    const codes = images
      .filter(({ verdict }) => verdict === 'malformed')
      .map(({ file }) => [file, refusalOf(() => parseFirmware(sample(file), file))?.code]);
    expect(Object.fromEntries(codes)).toEqual({
      'bad-magic.bin': 'not-firmware',
      'bad-tlv-magic.bin': 'image-malformed',
      'truncated-body.bin': 'image-truncated',
      'truncated-tlv.bin': 'image-truncated',
      'truncated-header.bin': 'image-truncated',
      'bad-checksum.hex': 'hex-malformed',
    });
  });
});

describe.skipIf(!hasOutsideSamples)("Nordic's own archives", () => {
  const read = (name, options) => readFirmware(outsideSample(`mesh/${name}.zip`), options);

  it.each([
    'dfu_target_nrf52840_1.0',
    'dfu_target_nrf52840_1.1',
    'dfu_target_nrf52840_2.0',
    'dfu_target_nrf54L_2.0',
    'dfu_distr_nrf54L_0.9',
  ])('%s is fit to push', async (name) => {
    const stated = JSON.parse(
      readFileSync(outsideSample(`mesh/json/${name}.ble_mesh_metadata.json`), 'utf8'),
    );
    const firmware = await read(name);
    expect(reportFirmware(firmware)).toMatchObject({
      images: [{ verdict: 'signed', size: stated.binary_size }],
      mesh: { fwid: stated.firmware_id, metadata: stated.encoded_metadata, fwidSource: 'archive' },
    });
    expect(compositionHash(firmware.mesh.composition)).toBe(stated.composition_hash);
    expect(findingsOf(firmware)).toEqual(['warning public-signing-key']);
  });

  it("finds the vendor-model bug in the distributor's", async () => {
    expect(findingsOf(await read('dfu_distr_nrf52840_2.0'))).toContain('error vendor-model-hash');
    const fixed = await read('dfu_distr_nrf52840_2.0', { fixMetadata: true });
    expect(reportFirmware(fixed).mesh.compositionHash).toBe('0x04abe898');
    expect(findingsOf(fixed)).toEqual(['warning public-signing-key', 'info vendor-model-hash-fixed']);
  });

  it("finds that blinky's contradicts itself", async () => {
    expect(findingsOf(await read('dfu_blinky_3.0.0'))).toContain('error archive-contradiction');
  });

  it('reads format 0, which has no mesh metadata', async () => {
    expect(reportFirmware(await read('plain_format0_nrf52832'))).toMatchObject({
      images: [{ name: 'app_update.bin', version: '0.0.0+0', size: 32708 }],
      mesh: null,
    });
  });
});
