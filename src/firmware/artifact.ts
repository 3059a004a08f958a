// An RDFM artifact is a Mender artifact of version 3: a tar of `version`, `manifest`, a header and a payload.
import { createHash } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { z } from 'zod';
import { MeshDfuError } from '../errors.js';
import { decodeJson, decodeText, formatLimit } from '../text-file.js';
import type { Finding } from './finding.js';
import { listUpTo, optional, text, validator } from './json-fields.js';
import { firmwareLimits } from './limits.js';
import { readTar, type TarFile } from './tar.js';

const artifactTypes = ['zephyr-image', 'zephyr-group-image'] as const;
export type ArtifactType = (typeof artifactTypes)[number];

export interface ArtifactInfo {
  type: ArtifactType;
  /** As the artifact writes it: `1.2.3`, or `1.2.3+4` when the build is not 0. */
  version: string;
  /** For a group artifact, the group types. */
  deviceTypes: string[];
}

export interface Artifact {
  info: ArtifactInfo;
  /** In a group artifact each is named for the member that runs it. */
  files: TarFile[];
  findings: Finding[];
}

export const artifactParts = {
  header: 'header.tar',
  headerInfo: 'header-info',
  typeInfo: 'headers/0000/type-info',
  payload: 'data/0000.tar',
  /** What the manifest puts in front of a payload file's name. */
  payloadFolder: 'data/0000/',
} as const;

export const artifactChecksum = (bytes: Uint8Array): string =>
  createHash('sha256').update(bytes).digest('hex');

/** The key of `artifact_provides` that holds a payload file's checksum. */
export const checksumKey = (type: ArtifactType, fileName: string): string =>
  type === 'zephyr-image' ? `${type}.checksum` : `${type}.target.${fileName}`;

const writeAgain = 'Write it again from the signed image, with "meshdfu bundle create" or rdfm-artifact.';
const refusal = (code: string, message: string, hint = writeAgain): MeshDfuError =>
  new MeshDfuError('input', `artifact-${code}`, message, hint);

const versionSchema = z.object({ format: text, version: z.int() });
const headerInfoSchema = z.object({
  payloads: listUpTo(firmwareLimits.tarEntries, z.array(z.object({ type: optional(text) }))),
  artifact_depends: z.object({ device_type: listUpTo(firmwareLimits.deviceTypes, z.array(text).min(1)) }),
});
const typeInfoSchema = z.object({ artifact_provides: z.record(z.string(), text) });

function byName(files: TarFile[]): Map<string, Uint8Array> {
  const named = new Map<string, Uint8Array>();
  for (const { name, bytes } of files) {
    if (named.has(name)) throw refusal('malformed', `The artifact holds ${name} twice.`);
    named.set(name, bytes);
  }
  return named;
}

function smallPart(parts: Map<string, Uint8Array>, name: string): Uint8Array {
  const bytes = parts.get(name);
  if (!bytes)
    throw refusal('incomplete', `This tar archive is no whole RDFM or Mender artifact: it has no ${name}.`);
  if (bytes.length <= firmwareLimits.jsonSize) return bytes;
  throw refusal(
    'too-large',
    `The artifact's ${name} is larger than ${formatLimit(firmwareLimits.jsonSize)}.`,
  );
}

function jsonPart<T>(parts: Map<string, Uint8Array>, name: string, schema: z.ZodType<T>): T {
  const what = `The artifact's ${name}`;
  const value = decodeJson(smallPart(parts, name), what, writeAgain);
  return validator('artifact-malformed')(schema, value, what, writeAgain);
}

/** The inner tar of this name, however it is compressed. */
function findInnerTar(parts: Map<string, Uint8Array>, plainName: string): TarFile {
  const [found, rival] = [...parts].filter(
    ([name]) => name === plainName || name.startsWith(`${plainName}.`),
  );
  if (!found) throw refusal('incomplete', `The artifact has no ${plainName}, so it was probably cut short.`);
  if (rival) throw refusal('malformed', `The artifact holds both ${found[0]} and ${rival[0]}.`);
  return { name: found[0], bytes: found[1] };
}

function unpack({ name, bytes }: TarFile, sizeLimit: number): Uint8Array {
  if (name.endsWith('.tar')) return bytes;
  if (!name.endsWith('.tar.gz')) {
    const hint = 'Write it again with "mender-artifact write module-image --compression gzip", or with none.';
    throw refusal(
      'compression',
      `The artifact's ${name} is compressed with something other than gzip.`,
      hint,
    );
  }
  try {
    return gunzipSync(bytes, { maxOutputLength: sizeLimit });
  } catch (error) {
    if (error instanceof RangeError)
      throw refusal('too-large', `The artifact's ${name} unpacks to more than ${formatLimit(sizeLimit)}.`);
    throw refusal('damaged', `The artifact's ${name} does not unpack.`, 'Copy or download it again.');
  }
}

const innerFiles = (tar: TarFile, sizeLimit: number): TarFile[] =>
  readTar(unpack(tar, sizeLimit), `The artifact's ${tar.name}`);

function readChecksums(manifest: Uint8Array): Map<string, string> {
  const checksums = new Map<string, string>();
  for (const [index, line] of decodeText(manifest, "The artifact's manifest").split('\n').entries()) {
    if (line.trim() === '') continue;
    const [, checksum, name] = /^([0-9a-f]{64}) [ *](.+)$/i.exec(line) ?? [];
    if (!checksum || !name || checksums.has(name))
      throw refusal(
        'malformed',
        `Line ${index + 1} of the artifact's manifest is no checksum of a further file.`,
      );
    checksums.set(name, checksum);
  }
  return checksums;
}

function verifyChecksum({ name, bytes }: TarFile, stated: string | undefined, source: string): void {
  if (stated === undefined)
    throw refusal('malformed', `The artifact's ${source} has no checksum for ${name}.`);
  if (stated.toLowerCase() === artifactChecksum(bytes)) return;
  const message = `The artifact is damaged: ${name} does not match its checksum in the ${source}.`;
  throw refusal('damaged', message, 'Copy or download it again, in binary mode.');
}

function readHeader(header: Map<string, Uint8Array>): { info: ArtifactInfo; provides: Map<string, string> } {
  const { payloads, artifact_depends: depends } = jsonPart(
    header,
    artifactParts.headerInfo,
    headerInfoSchema,
  );
  const type = artifactTypes.find((known) => payloads.length === 1 && payloads[0]?.type === known);
  if (!type) {
    const held =
      payloads
        .slice(0, 5)
        .map((payload) => payload.type)
        .join(', ') || 'nothing';
    throw refusal('unsupported', `The artifact holds ${held}, not one ${artifactTypes.join(' or ')}.`);
  }
  const provides = new Map(
    Object.entries(jsonPart(header, artifactParts.typeInfo, typeInfoSchema).artifact_provides),
  );
  const version = provides.get(`${type}.version`);
  if (!version) throw refusal('malformed', `The artifact does not provide ${type}.version.`);
  return { info: { type, version, deviceTypes: depends.device_type }, provides };
}

function verifyPayload(
  files: TarFile[],
  type: ArtifactType,
  checksums: Map<string, string>,
  provides: Map<string, string>,
): void {
  const most = type === 'zephyr-image' ? 1 : firmwareLimits.groupMembers;
  if (files.length === 0 || files.length > most)
    throw refusal(
      'malformed',
      `The ${type} artifact holds ${files.length} files; it takes at least 1 and at most ${most}.`,
    );
  const present = byName(files);
  const requireListed = (keys: Iterable<string>, prefix: string): void => {
    for (const key of keys) {
      if (key.startsWith(prefix) && !present.has(key.slice(prefix.length)))
        throw refusal('incomplete', `The artifact lists ${key.slice(prefix.length)}, but does not hold it.`);
    }
  };
  requireListed(checksums.keys(), artifactParts.payloadFolder);
  requireListed(provides.keys(), checksumKey('zephyr-group-image', ''));
  for (const file of files) {
    verifyChecksum(file, checksums.get(artifactParts.payloadFolder + file.name), 'manifest');
    verifyChecksum(file, provides.get(checksumKey(type, file.name)), 'header');
  }
}

function ignoredPartFindings(names: string[]): Finding[] {
  const findings: Finding[] = [];
  if (names.some((name) => name.startsWith('scripts/'))) {
    const message = 'The artifact has state scripts, which are never run. Do by hand what they would do.';
    findings.push({ code: 'artifact-scripts', severity: 'warning', message });
  }
  if (names.includes('manifest.sig')) {
    const message = "The artifact's own signature is not checked. --key checks those of its images.";
    findings.push({ code: 'artifact-signature-unchecked', severity: 'info', message });
  }
  return findings;
}

/** Reads an RDFM or Mender artifact of Zephyr images, and verifies every checksum in it. */
export function readArtifact(bytes: Uint8Array): Artifact {
  const parts = byName(readTar(bytes, 'The artifact'));
  const { format, version } = jsonPart(parts, 'version', versionSchema);
  if (!['rdfm', 'mender'].includes(format) || version !== 3)
    throw refusal('unsupported', `The artifact is in format ${format} ${version}, not rdfm 3 or mender 3.`);
  const checksums = readChecksums(smallPart(parts, 'manifest'));
  const headerTar = findInnerTar(parts, artifactParts.header);
  for (const part of [{ name: 'version', bytes: smallPart(parts, 'version') }, headerTar])
    verifyChecksum(part, checksums.get(part.name), 'manifest');

  const header = byName(innerFiles(headerTar, firmwareLimits.jsonSize));
  const { info, provides } = readHeader(header);
  const files = innerFiles(findInnerTar(parts, artifactParts.payload), firmwareLimits.unpackedSize);
  verifyPayload(files, info.type, checksums, provides);
  return { info, files, findings: ignoredPartFindings([...parts.keys(), ...header.keys()]) };
}
