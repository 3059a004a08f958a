// Archives that are damaged within, while their checksums hold.
import { readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { writeTar } from '../../../src/firmware/tar.js';
import { generateImage, sampleTargetComposition } from '../../../src/sim/generated-firmware.js';
import { archiveFiles, archiveParts, imageName, sha256 } from '../../firmware/builders.js';
import { application } from '../../firmware/mynewt-builders.js';
import { fixturePath, readFixture } from '../../support/fixtures.js';

export const zip = (files, level = 0) => Buffer.from(zipSync(files, { level, mtime: new Date(2025, 0, 1) }));

function archiveWith(vendorModel) {
  const element = { location: 1, sigModels: [0x1400, 0x1402], vendorModels: [vendorModel] };
  return archiveParts({ composition: { ...sampleTargetComposition, elements: [element] } });
}

export const archive = archiveWith({ companyId: 0x59, modelId: 10 });
/** With the halves of its vendor model swapped, as older SDKs write it, and one that shows no order. */
const olderMeshes = [
  { companyId: 10, modelId: 0x59 },
  { companyId: 1, modelId: 2 },
].map((model) => archiveWith(model).mesh);
const secondImage = generateImage({ version: '2.0.0', size: 200 });
const archiveWords = ['board', 'slot', 'version_MCUBOOT+XIP', 'manifest.json', 'net.bin', '0x59000a'];

export function reworkedArchive(mutator) {
  const { manifest, mesh, image } = archive;
  const [listing] = manifest.files;
  const second = { file: 'net.bin', image_index: '1', board: 'nrf5340dk/cpunet' };
  const { encoded_metadata: _, ...computed } = mesh;
  const parts = {
    manifest: {
      ...manifest,
      files: [{ ...listing, board: 'nrf52840dk' }, ...(mutator.chance(0.3) ? [second] : [])],
    },
    mesh: mutator.pick([mesh, computed, ...olderMeshes, [mesh, computed]]),
  };
  const files = { ...archiveFiles({ image, ...parts }), 'net.bin': secondImage };
  const change = mutator.either(
    () => ({ 'manifest.json': mutator.json(parts.manifest, archiveWords) }),
    () => ({ 'ble_mesh_metadata.json': mutator.json(parts.mesh, archiveWords) }),
    () => ({ 'ble_mesh_metadata.json': mutator.json(parts.mesh, archiveWords) }),
    () => ({ [imageName]: Buffer.concat([mutator.bytes(image), Buffer.alloc(mutator.pick([0, 24]), 0xff)]) }),
    () => ({ [`./${mutator.text(mutator.pick(Object.keys(files)))}`]: image }),
  );
  return zip({ ...files, ...change });
}

export const checksum = (bytes) => sha256(bytes).toString('hex');
const tar = (files) => Buffer.from(writeTar(Object.entries(files).map(([name, bytes]) => ({ name, bytes }))));
const asJson = (value) => Buffer.from(JSON.stringify(value));

/** A gzipped group artifact. Each step may be changed on the way, and all later checksums cover the change. */
export function artifactOf(members, { json = asJson, files = (same) => same, text = Buffer.from } = {}) {
  const type = 'zephyr-group-image';
  const payload = files(members);
  const sums = Object.entries(payload).map(([name, bytes]) => [name, checksum(bytes)]);
  const provides = Object.fromEntries(sums.map(([name, sum]) => [`${type}.target.${name}`, sum]));
  const header = {
    'header-info': json({ payloads: [{ type }], artifact_depends: { device_type: ['pair'] } }),
    'headers/0000/type-info': json({ artifact_provides: { ...provides, [`${type}.version`]: '1.2.3+4' } }),
  };
  const covered = {
    version: json({ format: 'mender', version: 3 }),
    'header.tar.gz': gzipSync(tar(files(header))),
  };
  const lines = [
    ...sums.map(([name, sum]) => `${sum}  data/0000/${name}\n`),
    ...Object.entries(covered).map(([name, bytes]) => `${checksum(bytes)}  ${name}\n`),
  ];
  return tar(
    files({ ...covered, manifest: text(lines.join('')), 'data/0000.tar.gz': gzipSync(tar(payload)) }),
  );
}

export function reworkedArtifact(mutator) {
  const renamed = (files) =>
    Object.fromEntries(
      mutator.oneOf(Object.entries(files), ([name, bytes]) => [
        mutator.text(name, ['scripts/', '.xz']).slice(0, 30),
        bytes,
      ]),
    );
  const changed = (files) => mutator.oneOf(files, (bytes) => mutator.bytes(bytes));
  return artifactOf(
    { left: application, right: application },
    {
      json: (value) => (mutator.chance(0.15) ? mutator.json(value) : asJson(value)),
      files: (files) => (mutator.chance(0.15) ? mutator.pick([renamed, changed])(files) : files),
      text: (lines) => (mutator.chance(0.15) ? mutator.textFile(lines) : Buffer.from(lines)),
    },
  );
}

const artifacts = readdirSync(fixturePath('rdfm')).filter((name) => !name.endsWith('.jsonl'));

/** An artifact with a changed tar header, whose checksum is right. */
export function reworkedTar(mutator) {
  const bytes = Buffer.from(readFixture(`rdfm/${mutator.pick(artifacts)}`));
  const starts = [...bytes.toString('latin1').matchAll(/ustar/g)].map(({ index }) => index - 257);
  const head = bytes.subarray(mutator.pick(starts)).subarray(0, 512);
  mutator.either(
    () => mutator.bytes(head).copy(head),
    () => head.write(mutator.pick([...'LxgK25\0']), 156),
    () => head.write(mutator.text(head.toString('latin1', 124, 135), ['7', '777777']), 124, 12, 'latin1'),
  );
  const sum = head.fill(' ', 148, 156).reduce((total, byte) => total + byte, 0);
  head.write(`${sum.toString(8).padStart(6, '0')}\0`, 148);
  return bytes;
}
