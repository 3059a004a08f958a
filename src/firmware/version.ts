import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';

export interface Version {
  major: number;
  minor: number;
  revision: number;
  build: number;
}

export const versionSize = 8;

export function formatVersion({ major, minor, revision, build }: Version): string {
  return `${major}.${minor}.${revision}+${build}`;
}

/** Reads imgtool's `1.2.3+4` and the devices' `1.2.3.4`. Parts left off the end are zero. */
export function tryParseVersion(text: string): Version | undefined {
  const match = /^v?(\d+)(?:\.(\d+)(?:\.(\d+))?)?(?:[+.](\d+))?$/i.exec(text.trim());
  if (!match) return undefined;
  const [major = 0, minor = 0, revision = 0, build = 0] = match.slice(1).map((part) => Number(part ?? 0));
  const fits = major <= 0xff && minor <= 0xff && revision <= 0xffff && build <= 0xffff_ffff;
  return fits ? { major, minor, revision, build } : undefined;
}

export function parseVersion(text: string): Version {
  const version = tryParseVersion(text);
  if (version) return version;
  throw new MeshDfuError(
    'input',
    'bad-version',
    `"${text}" is not a firmware version.`,
    'Write it as 1.2.3 or 1.2.3+4; the highest is 255.255.65535+4294967295.',
  );
}

/** Negative when `left` is older. The build number counts, as it does on a mesh node. */
export function compareVersions(left: Version, right: Version): number {
  return (
    left.major - right.major ||
    left.minor - right.minor ||
    left.revision - right.revision ||
    left.build - right.build
  );
}

export function encodeVersion(version: Version): Uint8Array {
  const bytes = new Uint8Array(versionSize);
  const view = asBuffer(bytes);
  view.writeUInt8(version.major, 0);
  view.writeUInt8(version.minor, 1);
  view.writeUInt16LE(version.revision, 2);
  view.writeUInt32LE(version.build, 4);
  return bytes;
}

/** Reads the first 8 bytes, which the caller knows to be there. */
export function decodeVersion(bytes: Uint8Array): Version {
  const view = asBuffer(bytes);
  return {
    major: view.readUInt8(0),
    minor: view.readUInt8(1),
    revision: view.readUInt16LE(2),
    build: view.readUInt32LE(4),
  };
}
