import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { compositionHash } from '../../src/firmware/composition.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { decodeMetadata, encodeMetadata } from '../../src/firmware/mesh-metadata.js';
import { generateImage, sampleTargetComposition } from '../../src/sim/generated-firmware.js';
import { archiveParts, findingsOf, fromHex, refusalOf, sample, zipOf } from './builders.js';

const metadata = '0200000000000000e80300018970567e0100';
const fwid = '59000200000000000000';

const load = (parts, options, moreFiles) =>
  parseFirmware(zipOf(parts, moreFiles), 'dfu_application.zip', options);
/** Generated images have no signature, which is beside the point here. */
const meshFindings = (firmware) => findingsOf(firmware).filter((finding) => finding !== 'warning unsigned');
const identityOf = ({ mesh }) => mesh && [toHex(mesh.fwid), mesh.fwidSource, toHex(mesh.metadata)];

function changed(change, recipe) {
  const parts = archiveParts(recipe);
  change(parts);
  return parts;
}

function changeEncoded(mesh, fields) {
  mesh.encoded_metadata = toHex(
    encodeMetadata({ ...decodeMetadata(fromHex(mesh.encoded_metadata)), ...fields }),
  );
}

function asSdk26({ manifest, mesh }) {
  manifest['format-version'] = 0;
  delete manifest.files[0].image_index;
  delete mesh.firmware_id;
  delete mesh.core_type;
  mesh.composition_hash = `0x${mesh.composition_hash.toString(16)}`;
}

describe('SDK versions', () => {
  it.each([
    ['3.0 and later', () => {}, [fwid, 'archive', metadata], []],
    [
      '3.0 without a FWID',
      ({ mesh }) => delete mesh.firmware_id,
      [fwid, 'derived', metadata],
      ['info fwid-derived'],
    ],
    ['2.6 to 2.9', asSdk26, ['0200000000000000', 'derived', metadata], ['info fwid-derived']],
    ['up to 2.5', (parts) => delete parts.mesh, null, ['info no-mesh-metadata']],
    ['metadata left to compute', ({ mesh }) => delete mesh.encoded_metadata, [fwid, 'archive', metadata], []],
  ])('%s', (_, change, identity, findings) => {
    const firmware = load(changed(change));
    expect(identityOf(firmware)).toEqual(identity);
    expect(meshFindings(firmware)).toEqual(findings);
  });
});

describe('an archive that contradicts itself', () => {
  it.each([
    ['manifest version', ({ manifest }) => Object.assign(manifest.files[0], { version_MCUBOOT: '2.0.1' })],
    [
      'direct-XIP version',
      ({ manifest }) =>
        Object.assign(manifest.files[0], { version_MCUBOOT: null, 'version_MCUBOOT+XIP': '3.0.0' }),
    ],
    ['manifest size', ({ manifest }) => manifest.files[0].size++],
    ['sign_version', ({ mesh }) => mesh.sign_version.build_number++],
    ['binary_size', ({ mesh }) => mesh.binary_size++],
    ['core_type', ({ mesh }) => mesh.core_type++],
    ['composition_hash', ({ mesh }) => mesh.composition_hash++],
    ['composition_data', ({ mesh }) => mesh.composition_data.crpl++],
    ['encoded size', ({ mesh }) => changeEncoded(mesh, { size: 999 })],
    [
      'encoded version',
      ({ mesh }) => changeEncoded(mesh, { version: { major: 3, minor: 0, revision: 0, build: 0 } }),
    ],
    ['encoded element count', ({ mesh }) => changeEncoded(mesh, { elementCount: 2 })],
  ])('is an error: %s', (_, change) => {
    expect(meshFindings(load(changed(change)))).toEqual(['error archive-contradiction']);
  });

  it('is only a warning once the user has given the metadata', () => {
    const parts = changed(({ manifest }) => manifest.files[0].size++);
    expect(meshFindings(load(parts, { metadata: fromHex(metadata) }))).toEqual([
      'warning archive-contradiction',
    ]);
  });

  it("only warns of a FWID, which may be a product's own", () => {
    const withFwid = (firmware_id) =>
      meshFindings(load(changed(({ mesh }) => Object.assign(mesh, { firmware_id }))));
    expect(withFwid('59000300000000000000')).toEqual(['warning fwid-mismatch']);
    expect(withFwid('5900c0ffee')).toEqual([]);
  });
});

describe('a padded image in an archive', () => {
  it('is sent without padding, and the metadata says so', () => {
    const parts = archiveParts({ version: '2.9.8+54', size: 16384 });
    const firmware = load({ ...parts, image: sample('padded-test.bin') });
    expect(firmware.chosen.image.bytes.length).toBe(2302);
    expect(decodeMetadata(firmware.mesh.metadata)).toMatchObject({ size: 2302, compositionHash: 0x7e567089 });
    expect(findingsOf(firmware)).toEqual(['warning trailer-arms-swap', 'info metadata-size-adjusted']);
  });
});

describe('the vendor-model bug', () => {
  const withVendorModel = (companyId, modelId) => ({
    ...sampleTargetComposition,
    elements: [{ location: 1, sigModels: [0], vendorModels: [{ companyId, modelId }] }],
  });
  /** An old SDK writes exactly what a new one would for the swapped pair. */
  const buggy = (companyId, modelId, change = () => {}) =>
    changed(change, { composition: withVendorModel(modelId, companyId) });
  const hashIn = (bytes) => decodeMetadata(bytes).compositionHash;
  const rightHash = compositionHash(withVendorModel(0x59, 0x0e));

  it('is an error, with the corrected metadata on offer', () => {
    const firmware = load(buggy(0x59, 0x0e));
    expect(meshFindings(firmware)).toEqual(['error vendor-model-hash']);
    expect(hashIn(firmware.mesh.metadata)).not.toBe(rightHash);
    expect(hashIn(firmware.mesh.correctedMetadata)).toBe(rightHash);
    expect(firmware.mesh.composition).toEqual(withVendorModel(0x59, 0x0e));
  });

  it('is corrected on request', () => {
    const firmware = load(buggy(0x59, 0x0e), { fixMetadata: true });
    expect(meshFindings(firmware)).toEqual(['info vendor-model-hash-fixed']);
    expect(hashIn(firmware.mesh.metadata)).toBe(rightHash);
  });

  it.each([
    ['from SDK 3.1', archiveParts({ composition: withVendorModel(0x59, 0x0e) })],
    [
      'already put right',
      buggy(0x59, 0x0e, ({ mesh }) => {
        mesh.composition_hash = rightHash;
        changeEncoded(mesh, { compositionHash: rightHash });
      }),
    ],
  ])('leaves an archive alone that is %s', (_, parts) => {
    const firmware = load(parts, { fixMetadata: true });
    expect(meshFindings(firmware)).toEqual([]);
    expect(hashIn(firmware.mesh.metadata)).toBe(rightHash);
  });

  it("is found for a third party's model when the archive shows its age", () => {
    expect(meshFindings(load(buggy(0x1234, 1, asSdk26)))).toContain('error vendor-model-hash');
  });

  it('is never corrected on a guess', () => {
    const parts = buggy(0x1234, 1);
    const firmware = load(parts, { fixMetadata: true });
    expect(meshFindings(firmware)).toEqual(['warning vendor-model-hash-unsure']);
    expect(toHex(firmware.mesh.metadata)).toBe(parts.mesh.encoded_metadata);
  });
});

describe('choices', () => {
  const radio = { 'ipc_radio.bin': generateImage({ version: '0.0.1', size: 500 }) };
  const twoImages = (image_index) =>
    changed(({ manifest }) => manifest.files.unshift({ file: 'ipc_radio.bin', image_index }));

  it('chooses none of several images unasked', () => {
    const firmware = load(twoImages('1'), {}, radio);
    expect(firmware).toMatchObject({ chosen: undefined, mesh: null, images: { length: 2 } });
    expect(meshFindings(firmware)).toEqual(['error several-images']);
  });

  it.each(['Generated.signed.bin', '0', 0])('chooses an image by %j', (image) => {
    const firmware = load(twoImages('1'), { image }, radio);
    expect([firmware.chosen.image.bytes.length, meshFindings(firmware)]).toEqual([1000, []]);
    expect(identityOf(firmware)).toEqual([fwid, 'archive', metadata]);
  });

  it("does not lend the application's metadata to another image", () => {
    expect(load(twoImages('1'), { image: 1 }, radio)).toMatchObject({
      chosen: { name: 'ipc_radio.bin' },
      mesh: null,
    });
  });

  it('refuses a choice that matches no image, or two', () => {
    expect(refusalOf(() => load(twoImages('1'), { image: 2 }, radio))?.code).toBe('image-not-found');
    expect(refusalOf(() => load(twoImages('0'), { image: 0 }, radio))?.code).toBe('image-ambiguous');
  });

  it('needs a choice among several compositions', () => {
    const composition = { ...sampleTargetComposition, features: 8 };
    const parts = archiveParts();
    const both = { ...parts, mesh: [parts.mesh, archiveParts({ composition }).mesh] };
    expect([load(both).mesh, meshFindings(load(both))]).toEqual([null, ['error several-compositions']]);
    expect(load(both, { composition: 1 }).mesh.composition).toEqual(composition);
    expect(refusalOf(() => load(both, { composition: 2 }))?.code).toBe('composition-not-found');
    expect(identityOf(load({ ...parts, mesh: [parts.mesh] }))).toEqual([fwid, 'archive', metadata]);
  });
});

describe('values that the user gives', () => {
  const bytesOf = (given) =>
    Object.fromEntries(Object.entries(given).map(([name, hex]) => [name, fromHex(hex)]));
  const bare = (given) => parseFirmware(archiveParts().image, 'image.bin', bytesOf(given));
  const otherSize = metadata.replace('e803', 'e903');
  const long = metadata + '00'.repeat(15);

  it.each([
    [{}, null, ['info no-mesh-metadata']],
    [{ fwid }, null, ['error no-mesh-metadata']],
    [{ metadata }, [fwid, 'derived', metadata], ['info fwid-derived']],
    [{ fwid, metadata }, [fwid, 'given', metadata], []],
    [{ fwid, metadata: otherSize }, [fwid, 'given', otherSize], ['warning metadata-mismatch']],
    [{ fwid, metadata: '' }, [fwid, 'given', ''], ['warning metadata-unknown-form']],
    [{ fwid, metadata: long }, [fwid, 'given', long], ['warning metadata-long']],
  ])('with a bare image: %j', (given, identity, findings) => {
    expect([identityOf(bare(given)), meshFindings(bare(given))]).toEqual([identity, findings]);
  });

  it("override the archive's, each by itself", () => {
    expect(identityOf(load(archiveParts(), bytesOf({ fwid: '5900aa' })))).toEqual([
      '5900aa',
      'given',
      metadata,
    ]);
    expect(identityOf(load(archiveParts(), bytesOf({ metadata: otherSize })))).toEqual([
      fwid,
      'archive',
      otherSize,
    ]);
  });

  it('stand in for a broken mesh file', () => {
    const parts = { ...archiveParts(), mesh: 'broken' };
    expect(refusalOf(() => load(parts))?.code).toBe('archive-malformed');
    expect(identityOf(load(parts, bytesOf({ fwid, metadata })))).toEqual([fwid, 'given', metadata]);
  });

  it.each([
    ['bad-fwid', { fwid: '' }],
    ['bad-fwid', { fwid: '00'.repeat(107) }],
    ['bad-metadata', { metadata: '00'.repeat(256) }],
  ])('must fit the protocol: %s', (code, given) => {
    expect(refusalOf(() => bare(given))?.code).toBe(code);
  });
});
