import { createHash, createPrivateKey, createPublicKey, sign } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { renderDump } from '../../../src/cli/bundle/bundle-text.js';
import { renderFirmware } from '../../../src/cli/commands/inspect-text.js';
import { coreToElf } from '../../../src/cli/mcumgr/core-elf.js';
import { writeBootStream } from '../../../src/firmware/boot-stream.js';
import {
  createBundle,
  filesToExtract,
  filterBundle,
  readBundle,
  reportBundle,
} from '../../../src/firmware/bundle/bundle.js';
import { compositionHash } from '../../../src/firmware/composition.js';
import { parseCompositionFile } from '../../../src/firmware/composition-file.js';
import { parseFirmware } from '../../../src/firmware/firmware.js';
import { parseImage } from '../../../src/firmware/image.js';
import { reportFirmware } from '../../../src/firmware/report.js';
import { coreDumpOf } from '../../../src/sim/device/optional/diagnostics.js';
import { archiveFiles, hexRecord, sample, sha256, toIntelHex, withTlvs } from '../../firmware/builders.js';
import {
  application,
  asManifest,
  imageManifest,
  manufacturingImage,
} from '../../firmware/mynewt-builders.js';
import { fixturePath } from '../../support/fixtures.js';
import { archive, checksum, reworkedArchive, reworkedArtifact, reworkedTar, zip } from './archives.js';

const images = readdirSync(fixturePath('images')).filter((name) => name.endsWith('.bin'));
const keyOf = (kind) => sample(`keys/${kind}.pub.pem`);
const signers = ['ecdsa-p256', 'ecdsa-p384', 'ed25519', 'rsa-2048', 'rsa-3072'];
const privateKey = createPrivateKey({
  key: Buffer.from(`302e020100300506032b657004220420${'07'.repeat(32)}`, 'hex'),
  format: 'der',
  type: 'pkcs8',
});
const publicKey = createPublicKey(privateKey);

function inspect({ bytes, options }) {
  const report = reportFirmware(parseFirmware(bytes, 'firmware', { describe: 'firmware', ...options }));
  renderFirmware(report);
  return report.findings.find(({ severity }) => severity === 'error')?.code;
}

/** Changes the TLVs of a signed image, or what its hash covers, and keeps the rest in order. */
function reworkedImage(mutator) {
  const name = mutator.pick([
    ...signers,
    'protected-tlvs',
    'encrypted-ec256',
    'encrypted-rsa',
    'ed25519-pure',
  ]);
  const image = parseImage(sample(`${name}.bin`));
  const covered = Buffer.from(image.covered);
  let tlvs = image.tlvs.map(({ type, value }) => [type, value]);
  if (mutator.chance(0.5)) {
    mutator.bytes(covered).copy(covered);
    const hash = createHash(image.hashAlgorithm).update(covered).digest();
    tlvs = tlvs.map(([type, value]) => [type, value === image.hash ? hash : value]);
  } else {
    const changed = ([type, value]) =>
      mutator.chance(0.7)
        ? [type, mutator.bytes(value)]
        : [mutator.pick([1, 2, 0x10, 0x11, 0x20, 0x22, 0x24, 0x25]), value];
    tlvs = mutator.oneOf([...tlvs, ...(mutator.chance(0.3) ? [mutator.pick(tlvs)] : [])], changed);
  }
  const signer = signers.includes(name) ? name : mutator.pick(signers);
  return { bytes: withTlvs(covered, tlvs), options: { key: keyOf(signer) } };
}

/** A HEX file with one changed record, whose checksum is right. */
function reworkedHex(mutator) {
  const lines = toIntelHex([[0xc000, application]])
    .toString()
    .trim()
    .split('\n');
  const rework = (line) => {
    const [high = 0, low = 0, type = 0, ...data] = mutator.bytes(Buffer.from(line.slice(3, -2), 'hex'));
    return hexRecord(type, high * 256 + low, data.slice(0, 255));
  };
  return Buffer.from(mutator.oneOf(lines, rework).join('\r\n'));
}

const bootImages = [1, 1, 3, 62].map((id, at) => ({
  id,
  hardwareVersion: at % 2,
  bytes: Buffer.alloc(5 + at, id),
}));
const bootStream = writeBootStream(bootImages, 'same-id');

export const manufactured = manufacturingImage();
const hashAt = manufactured.bytes.indexOf(Buffer.from(manufactured.manifest.mfg_hash, 'hex'));

/** The flash or its manifest is changed, and the hash and the signature are made to fit. */
function reworkedManufacturing(mutator) {
  const bytes = Buffer.from(manufactured.bytes).fill(0, hashAt, hashAt + 32);
  const part = mutator.pick([bytes.subarray(hashAt + 32, 512), bytes.subarray(1024), Buffer.alloc(0)]);
  mutator.bytes(part).copy(part);
  const hash = sha256(bytes);
  bytes.set(hash, hashAt);
  const manifest = {
    ...manufactured.manifest,
    mfg_hash: hash.toString('hex'),
    raws: [{ filename: 'raw/serial.bin', offset: 600, size: 8 }],
    signatures: [
      {
        key: checksum(publicKey.export({ type: 'spki', format: 'der' })),
        sig: sign(null, hash, privateKey).toString('hex'),
      },
    ],
  };
  const given =
    part.length > 0 ? mutator.pick([asManifest(manifest), undefined]) : manifestFile(mutator, manifest);
  const key = mutator.pick([publicKey.export({ type: 'spki', format: 'pem' }), undefined]);
  return { bytes: mutator.chance(0.1) ? mutator.bytes(bytes) : bytes, options: { manifest: given, key } };
}

const manifestFile = (mutator, value) => ({ name: 'manifest.json', bytes: mutator.json(value) });

const bundleActions = {
  dump: (file) => renderDump(file.name, reportBundle(readBundle(file))),
  extract: (file) => filesToExtract(file.name, readBundle(file)),
  filter: (file, { selection }) => filterBundle(file, selection),
  merge: (file, { format }) => createBundle(format, [file, file]),
};

/** Runs the bundle commands that write, too: what was read leniently must not break a writer. */
const bundleTarget = (format, selection, makeBytes) => ({
  make: (mutator) => ({ bytes: makeBytes(mutator), action: mutator.pick(Object.keys(bundleActions)) }),
  run: ({ bytes, action }) =>
    bundleActions[action]({ name: 'bundle', bytes }, { format, selection }) && action,
});

const fileTarget = (makeBytes) => ({ make: (mutator) => ({ bytes: makeBytes(mutator) }), run: inspect });
const { composition_data: composition, encoded_metadata: metadata, firmware_id: fwid } = archive.mesh;
const typedElement = {
  location: '0x0001',
  sig_models: [0],
  vendor_models: [{ company_id: 89, model_id: '0x0a' }],
};
const pemKeys = [...signers.map(keyOf), privateKey.export({ type: 'pkcs8', format: 'pem' })].map(String);

function reworkedKey(mutator) {
  const [head, ...lines] = mutator.pick(pemKeys).trim().split('\n');
  const der = mutator.bytes(Buffer.from(lines.slice(0, -1).join(''), 'base64'));
  return Buffer.from([head, der.toString('base64'), lines.at(-1)].join('\n'));
}

export const firmwareTargets = {
  image: fileTarget((mutator) => mutator.bytes(sample(mutator.pick(images)))),
  'image, rehashed': { make: reworkedImage, run: inspect },
  hex: fileTarget((mutator) =>
    mutator.textFile(toIntelHex([[0xc000, application]]).toString(), [':00000001FF', '\x1a']),
  ),
  'hex, checksummed': { ...fileTarget(reworkedHex), share: 0.5 },
  zip: fileTarget((mutator) => {
    const zip64 = [Buffer.from('PK\x06\x07'), Buffer.alloc(8, 0xff)];
    return mutator.bytes(zip(archiveFiles(archive), mutator.pick([0, 6])), zip64);
  }),
  'Nordic archive': {
    make: (mutator) => ({
      bytes: reworkedArchive(mutator),
      options: mutator.pick([
        {},
        { image: 0, fixMetadata: true },
        { image: 0, composition: 1 },
        { describe: 'contents' },
      ]),
    }),
    run: inspect,
  },
  tar: fileTarget(reworkedTar),
  artifact: fileTarget(reworkedArtifact),
  'zip bundle': bundleTarget('zip', { board: 'nrf52840dk' }, reworkedArchive),
  'artifact bundle': bundleTarget('rdfm', { board: 'left' }, reworkedArtifact),
  'boot stream': bundleTarget('bfb', { hardwareVersion: 1 }, (mutator) => mutator.bytes(bootStream)),
  'Mynewt manifest': {
    make: (mutator) => ({
      bytes: application,
      options: { manifest: manifestFile(mutator, imageManifest()) },
    }),
    run: inspect,
  },
  'manufacturing image': { make: reworkedManufacturing, run: inspect },
  'mesh metadata and FWID': {
    make: (mutator) => {
      const given = { metadata: Buffer.from(metadata, 'hex'), fwid: Buffer.from(fwid, 'hex') };
      return { bytes: archive.image, options: mutator.oneOf(given, (bytes) => mutator.bytes(bytes)) };
    },
    run: inspect,
  },
  'composition file': {
    make: (mutator) =>
      mutator.json(
        mutator.pick([
          archive.mesh,
          [archive.mesh],
          composition,
          { ...composition, elements: [typedElement] },
        ]),
      ),
    run: (bytes) => compositionHash(parseCompositionFile(bytes, 'composition.json')),
  },
  'PEM key': {
    make: (mutator) => ({
      bytes: sample(`${mutator.pick(signers)}.bin`),
      options: {
        key: mutator.chance(0.5)
          ? reworkedKey(mutator)
          : mutator.textFile(mutator.pick(pemKeys), ['ENCRYPTED ', 'RSA ']),
      },
    }),
    run: inspect,
  },
  'core dump': { make: (mutator) => mutator.bytes(coreDumpOf(sha256(''))), run: coreToElf },
};
