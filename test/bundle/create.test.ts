import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { readArchive } from '../../src/firmware/archive.js';
import { createBundle, filterBundle, readBundle, reportBundle } from '../../src/firmware/bundle/bundle.js';
import { compositionHash } from '../../src/firmware/composition.js';
import { parseCompositionFile } from '../../src/firmware/composition-file.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { sampleTargetComposition as composition, generateImage } from '../../src/sim/generated-firmware.js';
import { archiveParts, findingsOf, imageName, refusalOf, sample, zipOf } from '../firmware/builders.js';
import { readFixture } from '../support/fixtures.js';

const image = (name, size, version = '2.0.0') => ({ name, bytes: generateImage({ version, size }) });
const zip = (inputs, options) => ({ name: 'made.zip', ...createBundle('zip', inputs, options) });
const namesOf = ({ members }) => members.map(({ name }) => name);
const built = (change = () => {}) => {
  const parts = archiveParts();
  change(parts);
  return { name: 'dfu_application.zip', bytes: zipOf(parts) };
};

describe('a Nordic zip', () => {
  it('gets mesh metadata for a bare image', () => {
    const { mesh } = parseFirmware(zip([image('app.bin', 0x35da)], { composition }).bytes, 'made.zip');
    expect([mesh.fwid, mesh.metadata].map(toHex)).toEqual([
      '59000200000000000000',
      '0200000000000000da3500018970567e0100',
    ]);
  });

  it('stores given metadata for the named image alone', () => {
    const options = { image: 'b.bin', metadata: Uint8Array.of(1, 2), fwid: Uint8Array.of(3) };
    const { bytes } = zip([image('a.bin', 100), image('b.bin', 200)], options);
    expect(parseFirmware(bytes, 'made.zip', { image: 'a.bin' }).mesh).toBeNull();
    expect(parseFirmware(bytes, 'made.zip', { image: 1 }).mesh).toMatchObject({
      metadata: options.metadata,
      fwid: options.fwid,
    });
  });

  it('stores HEX as binary, without the trailer that would arm a swap', () => {
    const made = zip([{ name: 'app.hex', bytes: sample('padded-confirmed.hex') }]);
    expect(parseFirmware(made.bytes, 'made.zip').chosen).toMatchObject({
      name: 'app.bin',
      tail: { length: 0 },
    });
  });

  it("keeps an archive's metadata when an image is added", () => {
    const { mesh, chosen } = parseFirmware(
      zip([
        image('net.bin', 500),
        built(({ manifest }) => Object.assign(manifest.files[0], { image_index: '0' })),
      ]).bytes,
      'made.zip',
      { image: imageName },
    );
    expect([toHex(mesh.metadata), chosen.imageIndex]).toEqual([archiveParts().mesh.encoded_metadata, 0]);
  });

  it('gives a replacement the place of the earlier image, but not its metadata', () => {
    const earlier = built(({ manifest }) =>
      Object.assign(manifest.files[0], { board: 'dk', image_index: '1', load_address: 7 }),
    );
    const made = zip([earlier, { ...image('new.bin', 700, '3.0.0'), member: imageName }]);
    const archive = readArchive(made.bytes);
    expect(archive.files).toMatchObject([
      { listing: { board: 'dk', image_index: 1, load_address: 7, size: 700, version_MCUBOOT: '3.0.0+0' } },
    ]);
    expect(archive.readMeshEntries()).toEqual([]);
    expect(findingsOf(made)).toContain('warning mesh-metadata-dropped');
  });

  it("keeps one board's cores, and their metadata", () => {
    const all = zip([
      zip([image('other.bin', 300)], { board: 'nrf5340dk2', composition }),
      zip([image('app.bin', 100)], { board: 'nrf5340dk/nrf5340/cpuapp', composition }),
      zip([image('net.bin', 200)], { board: 'nrf5340dk_nrf5340_cpunet' }),
    ]);
    const kept = filterBundle(all, { board: 'NRF5340DK' });
    expect(namesOf(kept)).toEqual(['app.bin', 'net.bin']);
    expect(readArchive(kept.bytes).readMeshEntries()).toMatchObject([{ binary_size: 100 }]);
    expect(refusalOf(() => filterBundle(all, { board: 'nrf52' }))?.code).toBe('nothing-selected');
  });

  it('is checked in every image and composition, with no need to choose', () => {
    const passes = (hash) => {
      const several = built((parts) =>
        Object.assign(parts, { mesh: [parts.mesh, { ...parts.mesh, composition_hash: hash }] }),
      );
      return reportBundle(readBundle(zip([several, image('net.bin', 500)]))).passed;
    };
    expect([passes(0x7e567089), passes(1)]).toEqual([true, false]);
  });

  it.each([
    ['image-ambiguous', [image('a.bin', 100), image('b.bin', 200)], { composition }],
    ['mesh-metadata-ambiguous', [built(), image('b.bin', 1000)], {}],
    ['image-index-taken', [built(), zip([image('b.bin', 200)])], {}],
    ['bad-member-name', [image('Manifest.json', 100)], {}],
    ['usage', [image('a.bin', 100)], { fwid: Uint8Array.of(1) }],
    ['usage', [image('a.bin', 100)], { deviceTypes: ['dk'] }],
    ['bundle-damaged', [{ name: 'a.bin', bytes: sample('tampered-body.bin') }], {}],
  ])('is refused with %s', (code, inputs, options) => {
    expect(() => zip(inputs, options)).toThrow(expect.objectContaining({ code }));
  });
});

describe('an RDFM artifact', () => {
  const [single, group] = ['zephyr-image.rdfm', 'zephyr-group-image.rdfm'].map((name) => ({
    name,
    bytes: readFixture(`rdfm/${name}`),
  }));

  it('is made from a zip', () => {
    expect(createBundle('rdfm', [built()], { deviceTypes: ['dk'] }).artifact).toEqual({
      type: 'zephyr-image',
      version: '2.0.0',
      deviceTypes: ['dk'],
    });
  });

  it('has one member replaced', () => {
    const { members, artifact } = reportBundle(
      createBundle('rdfm', [group, { ...image('new.bin', 100), member: 'udp-left' }]),
    );
    expect(members).toMatchObject([
      { name: 'udp-left', size: 100 },
      { name: 'udp-right', size: 2088 },
    ]);
    expect(artifact.deviceTypes).toEqual(['group1']);
  });

  it('is filtered by member or by device type', () => {
    expect(namesOf(filterBundle(group, { board: 'udp-right' }))).toEqual(['udp-right']);
    expect(filterBundle(single, { board: 'zeph-ble' }).artifact.deviceTypes).toEqual(['zeph-ble']);
  });

  it.each([
    ['bad-device-type', [image('a.bin', 100)], {}],
    ['bad-member-name', [image('a.bin', 100)], { groupTypes: ['g'] }],
    ['bad-image-count', [{ ...group, member: 'a' }], {}],
  ])('is refused with %s', (code, inputs, options) => {
    expect(refusalOf(() => createBundle('rdfm', inputs, options))?.code).toBe(code);
  });
});

describe('a composition file', () => {
  const parse = (value) => parseCompositionFile(Buffer.from(JSON.stringify(value)), 'composition.json');
  const withElement = (fields) => ({
    CID: '0x0059',
    pid: 0,
    vid: 0,
    crpl: 10,
    features: 3,
    elements: [{ location: 1, sig_models: [0], ...fields }],
  });

  it("may be an earlier build's metadata", () => {
    expect(compositionHash(parse(archiveParts().mesh))).toBe(0x7e567089);
  });

  it.each([{ company_id: '0x59', model_id: 14 }, 0x0059000e, 0x000e0059])(
    'reads the vendor model %j',
    (model) => {
      expect(parse(withElement({ vendor_models: [model] })).elements[0].vendorModels).toEqual([
        { companyId: 0x59, modelId: 14 },
      ]);
    },
  );

  it.each([
    ['vendor-model-ambiguous', withElement({ vendor_models: [0x12340001] })],
    ['composition-malformed', withElement({ vendor_model: [] })],
    ['composition-malformed', null],
    ['several-compositions', [withElement(), withElement()]],
  ])('is refused with %s', (code, value) => {
    expect(refusalOf(() => parse(value))?.code).toBe(code);
  });
});
