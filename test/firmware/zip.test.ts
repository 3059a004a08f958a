import fc from 'fast-check';
import { strToU8, Zip, ZipDeflate, zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { firmwareLimits } from '../../src/firmware/limits.js';
import { reportFirmware } from '../../src/firmware/report.js';
import { archiveFiles, archiveParts, imageName, refusalOf, words, zipOf } from './builders.js';

const parts = archiveParts();
const files = archiveFiles(parts);
const reportOf = (zip) => reportFirmware(parseFirmware(zip, 'dfu_application.zip'));
const codeOf = (zip) => refusalOf(() => reportOf(zip))?.code;
const clean = reportOf(zipOf(parts));
const renamed = (rename) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [rename(name), bytes]));
const recoded = (recode) =>
  Object.fromEntries(
    Object.entries(files).map(([name, bytes]) => [
      name,
      name === imageName ? bytes : recode(Buffer.from(bytes).toString()),
    ]),
  );

/** Changes the directory record of the first entry, which is the image. */
function withDirectoryRecord(zip, change) {
  change(zip.subarray(zip.readUInt32LE(zip.length - 6)));
  return zip;
}

/** Sizes and CRCs follow the data, as when an archive is written to a pipe. */
function streamedZip() {
  const chunks = [];
  const zip = new Zip((_, chunk) => chunks.push(chunk));
  for (const [name, bytes] of Object.entries(files)) {
    const entry = new ZipDeflate(name);
    zip.add(entry);
    entry.push(bytes, true);
  }
  zip.end();
  return Buffer.concat(chunks);
}

function zip64() {
  const long = (value) => words(value, 0, 0, 0);
  const zip = Buffer.from(
    zipSync({ ...files, [imageName]: [parts.image, { extra: { 30583: long(parts.image.length) } }] }),
  );
  withDirectoryRecord(zip, (record) => {
    record.writeUInt32LE(0xffff_ffff, 24);
    // fflate will not write an extra field under zip64's own tag.
    record.writeUInt16LE(1, 46 + imageName.length);
  });
  const end = zip.length - 22;
  const directory = zip.readUInt32LE(end + 16);
  return Buffer.concat([
    zip.subarray(0, end),
    ...[
      words(0x4b50, 0x0606),
      long(44),
      Buffer.alloc(12),
      long(3),
      long(3),
      long(end - directory),
      long(directory),
    ],
    ...[words(0x4b50, 0x0706, 0, 0), long(end), words(1, 0)],
    zip.subarray(end).fill(0xff, 8, 20),
  ]);
}

describe('archives that have passed through other hands', () => {
  const decoy = strToU8('not JSON');

  it.each([
    ['stored entries', zipSync(files, { level: 0 })],
    ['a folder', zipSync(renamed((name) => `release 2/${name}`))],
    ['a Windows folder', zipSync(renamed((name) => `release\\${name}`))],
    ['./ before each name', zipSync(renamed((name) => `./${name}`))],
    ['names in capitals', zipSync(renamed((name) => name.toUpperCase()))],
    [
      'macOS decoys',
      zipSync({
        '__MACOSX/manifest.json': decoy,
        'a/._manifest.json': decoy,
        ...renamed((name) => `a/${name}`),
      }),
    ],
    ['another manifest further in', zipSync({ 'docs/manifest.json': decoy, ...files })],
    ['data descriptors', streamedZip()],
    ['zip64 records', zip64()],
    ['JSON with a byte-order mark', zipSync(recoded((json) => Buffer.from(`\ufeff${json}`)))],
    ['JSON in UTF-16', zipSync(recoded((json) => Buffer.from(`\ufeff${json}`, 'utf16le')))],
    ['numbers as text', zipSync(recoded((json) => Buffer.from(json.replace(/(?<= )\d+(?=,?\n)/g, '"$&"'))))],
  ])('reads one with %s like a clean one', (_, zip) => {
    expect(reportOf(zip)).toEqual(clean);
  });
});

describe('broken and hostile archives', () => {
  const withManifest = (text) => zipOf(parts, { 'manifest.json': Buffer.from(text) });
  const patched = (change) => withDirectoryRecord(zipOf(parts), change);
  const zeros = new Uint8Array(5 * 2 ** 20);
  const listedTimes = (count) => ({ files: Array(count).fill({ file: imageName }) });

  it.each([
    ['zip-damaged', 'a wrong CRC', () => patched((record) => record.writeUInt32LE(1, 16))],
    ['zip-unsupported', 'a password', () => patched((record) => record.writeUInt16LE(1, 8))],
    ['zip-unsupported', 'bzip2', () => patched((record) => record.writeUInt16LE(12, 10))],
    [
      'zip-too-large',
      'a bomb that states its size',
      () => patched((record) => record.writeUInt32LE(0xf000_0000, 24)),
    ],
    [
      'zip-damaged',
      'a bomb that hides its size',
      () =>
        withDirectoryRecord(zipOf({ ...parts, image: zeros }), (record) => record.writeUInt32LE(1000, 24)),
    ],
    [
      'zip-too-large',
      'one entry unpacked again and again',
      () => zipOf({ image: zeros, manifest: listedTimes(16) }),
    ],
    [
      'zip-too-large',
      'too many entries',
      () =>
        zipOf(
          parts,
          Object.fromEntries(
            Array.from({ length: firmwareLimits.zipEntries }, (_, n) => [`f${n}`, new Uint8Array()]),
          ),
        ),
    ],
    ['zip-too-large', 'an endless name', () => zipOf(parts, { ['a/'.repeat(600)]: new Uint8Array() })],
    ['zip-too-large', 'a huge manifest', () => withManifest(' '.repeat(firmwareLimits.jsonSize + 1))],
    ['json-too-deep', 'deep nesting', () => withManifest('['.repeat(200_000) + ']'.repeat(200_000))],
    ['json-malformed', 'half a manifest', () => withManifest('{"files": [')],
    [
      'not-text',
      'a manifest in a code page',
      () => withManifest(Buffer.from('{"name": "caf\xe9"}', 'latin1')),
    ],
    ['archive-malformed', 'no images', () => withManifest('{"files": []}')],
    ['archive-malformed', 'too many images', () => zipOf({ ...parts, manifest: listedTimes(17) })],
    ['archive-unsupported', 'an nRF5 SDK package', () => withManifest('{"manifest": {"application": {}}}')],
    [
      'archive-incomplete',
      'a listed file missing',
      () => withManifest('{"files": [{"file": "../../app.bin"}]}'),
    ],
    ['archive-incomplete', 'a zip in a zip', () => zipSync({ 'dfu_application.zip': zipOf(parts) })],
    ['archive-incomplete', 'nothing', () => zipSync({})],
    ['archive-ambiguous', 'two builds', () => zipSync({ a: files, b: files })],
    [
      'archive-ambiguous',
      'two images of one name',
      () => zipOf(parts, { [imageName.toUpperCase()]: parts.image }),
    ],
  ])('%s: %s', (code, _, build) => {
    expect(codeOf(build())).toBe(code);
  });

  it('refuses an archive cut at any byte', () => {
    const zip = zipOf(parts);
    const codes = new Set(
      Array.from({ length: zip.length - 4 }, (_, cut) => codeOf(zip.subarray(0, 4 + cut))),
    );
    expect([...codes]).toEqual(['zip-damaged']);
  });

  it('never yields another image from a damaged archive', () => {
    const zip = zip64();
    fc.assert(
      fc.property(
        fc.array(fc.tuple(fc.nat(zip.length - 1), fc.nat(0xff)), { minLength: 1, maxLength: 3 }),
        (changes) => {
          const damaged = Buffer.from(zip);
          for (const [offset, value] of changes) damaged[offset] = value;
          if (!codeOf(damaged)) expect(reportOf(damaged).images).toEqual(clean.images);
        },
      ),
      { numRuns: 1000 },
    );
  });

  it('meets any value in any JSON field with a result or a refusal', () => {
    const field = fc.constantFrom(...Object.keys(parts.mesh), ...Object.keys(parts.manifest.files[0]));
    fc.assert(
      fc.property(field, fc.jsonValue(), (name, value) => {
        const manifest = { files: [{ ...parts.manifest.files[0], [name]: value }] };
        const zip = zipOf({ ...parts, manifest, mesh: { ...parts.mesh, [name]: value } });
        expect([undefined, 'archive-malformed', 'archive-incomplete']).toContain(codeOf(zip));
      }),
      { numRuns: 300 },
    );
  });
});
