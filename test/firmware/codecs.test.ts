import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { compositionHash, encodeComposition } from '../../src/firmware/composition.js';
import { decodeFwid, encodeFwid } from '../../src/firmware/fwid.js';
import { decodeMetadata, encodeMetadata } from '../../src/firmware/mesh-metadata.js';
import {
  compareVersions,
  decodeVersion,
  encodeVersion,
  formatVersion,
  parseVersion,
} from '../../src/firmware/version.js';
import { sampleTargetComposition } from '../../src/sim/generated-firmware.js';
import { fromHex, refusalOf } from './builders.js';

const versions = fc
  .tuple(fc.nat(0xff), fc.nat(0xff), fc.nat(0xffff), fc.nat(0xffff_ffff))
  .map(([major, minor, revision, build]) => ({ major, minor, revision, build }));

describe('versions', () => {
  it('survive text, bytes and both forms of FWID', () => {
    fc.assert(
      fc.property(versions, fc.option(fc.nat(0xffff), { nil: undefined }), (version, companyId) => {
        expect(parseVersion(formatVersion(version))).toEqual(version);
        expect(decodeVersion(encodeVersion(version))).toEqual(version);
        expect(decodeFwid(encodeFwid(version, companyId))).toEqual({ version, companyId });
      }),
    );
  });

  it("reads a device's form and short forms", () => {
    const read = ['1.2.3.4', '1.2.3', ' v1.2 '].map((text) => formatVersion(parseVersion(text)));
    expect(read).toEqual(['1.2.3+4', '1.2.3+0', '1.2.0+0']);
  });

  it.each(['', '256.0.0', '1.2.65536', '1.2.3+4294967296', '1.2.3-rc1', '1..2'])('refuses "%s"', (text) => {
    expect(refusalOf(() => parseVersion(text))?.code).toBe('bad-version');
  });

  it('orders field by field, the build number last', () => {
    const ordered = ['0.9.9+9', '1.0.0', '1.0.0+1', '1.0.2', '1.0.10', '1.1.0', '2.0.0'].map(parseVersion);
    expect(ordered.toReversed().sort(compareVersions)).toEqual(ordered);
  });
});

describe('FWID', () => {
  it('has the two forms that the samples report', () => {
    expect(toHex(encodeFwid(parseVersion('2.0.0')))).toBe('0200000000000000');
    expect(toHex(encodeFwid(parseVersion('2.0.0'), 0x59))).toBe('59000200000000000000');
    expect(decodeFwid(fromHex('5900aabb'))).toBeUndefined();
  });
});

describe('metadata', () => {
  it('has the layout that nodes decode', () => {
    expect(decodeMetadata(fromHex('0200000000000000da3505018970567e0100beef'))).toEqual({
      version: parseVersion('2.0.0'),
      size: 341466,
      coreType: 1,
      compositionHash: 0x7e567089,
      elementCount: 1,
      userData: fromHex('beef'),
    });
  });

  it('needs a composition only for the application core', () => {
    expect(decodeMetadata(fromHex('0200000000000000da350501'))).toBeUndefined();
    expect(decodeMetadata(fromHex('0200000000000000da350502'))).toMatchObject({ coreType: 2 });
  });

  it('encodes whatever it decodes back to the same bytes', () => {
    fc.assert(
      fc.property(fc.uint8Array({ minLength: 18, maxLength: 40 }), (bytes) => {
        expect(encodeMetadata(decodeMetadata(bytes))).toEqual(bytes);
      }),
    );
  });
});

describe('composition hash', () => {
  const withModels = (features, sigModels) => ({
    ...sampleTargetComposition,
    features,
    elements: [{ location: 1, sigModels, vendorModels: [] }],
  });

  it('matches the values that Zephyr computes', () => {
    expect(toHex(encodeComposition(sampleTargetComposition))).toBe(
      '5900000000000a000300010004000000020000140214',
    );
    expect(compositionHash(sampleTargetComposition)).toBe(0x7e567089);
    expect(compositionHash(withModels(7, [0, 2, 0xbf42, 0xbf44]))).toBe(0x71f3267c);
  });

  it('matches `openssl mac CMAC` on a page that fills its last block', () => {
    expect(compositionHash(withModels(3, [0]))).toBe(0x6e2c7a02);
  });
});
