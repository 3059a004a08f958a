import { MeshDfuError } from '../../errors.js';
import type { ArtifactType } from '../../firmware/artifact.js';
import type { Firmware } from '../../firmware/firmware.js';
import { compareVersions, tryParseVersion } from '../../firmware/version.js';
import type { Offer } from './server-client.js';

export const unknownVersion = 'unknown';

export interface Survey {
  /** Those that run, from `distinctVersions`. */
  versions: string[];
  /** More metadata for the server. */
  details?: Record<string, string>;
}

/** A package, and the running versions for which the server offers it. */
export interface Assignment {
  offer: Offer;
  /** Differs for a package that was uploaded again. */
  key: string;
  versions: string[];
}

/** What the server sees as one device. */
export interface Target {
  /** May answer from an earlier look. */
  survey(): Promise<Survey>;
  /** Those to carry out now, of assignments that come with the oldest version's first. */
  choose(assignments: Assignment[]): Assignment[];
  install(assignment: Assignment, bytes: Uint8Array): Promise<void>;
}

/** RDFM leaves out a build number of 0. */
export const rdfmVersion = (version: string): string => version.replace(/\+0$/, '');

function byAge(left: string, right: string): number {
  const [a, b] = [left, right].map(tryParseVersion);
  return a && b ? compareVersions(a, b) : Number(Boolean(a)) - Number(Boolean(b));
}

/** Oldest first. */
export const distinctVersions = (versions: string[]): string[] => [...new Set(versions)].sort(byAge);

/** A file that is no artifact names no device type, so the server's choice stands. */
export function requireArtifactFor({ artifact }: Firmware, type: ArtifactType, deviceType?: string): void {
  if (!artifact) return;
  const hint = 'Assign the right package, or write the artifact again.';
  if (artifact.type !== type) {
    const message = `The package is a ${artifact.type}, and this entry takes a ${type}.`;
    throw new MeshDfuError('input', 'wrong-artifact-type', message, hint);
  }
  if (deviceType === undefined || artifact.deviceTypes.includes(deviceType)) return;
  const message = `The package is for ${artifact.deviceTypes.join(', ')}, not for ${deviceType}.`;
  throw new MeshDfuError('input', 'wrong-device-type', message, hint);
}
