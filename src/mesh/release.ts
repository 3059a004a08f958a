import type { SlotRecord } from '../../shell/dfu-replies.js';
import { toHex } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import type { Firmware } from '../firmware/firmware.js';
import { decodeFwid, encodeFwid } from '../firmware/fwid.js';
import type { McubootImage } from '../firmware/image.js';
import { decodeMetadata } from '../firmware/mesh-metadata.js';
import { compareVersions, formatVersion, type Version } from '../firmware/version.js';

const fromHex = (hex: string): Uint8Array => Buffer.from(hex, 'hex');

/** The version in a FWID of Nordic's form. */
export const versionIn = (fwid: string): Version | undefined => decodeFwid(fromHex(fwid))?.version;

export function describeFwid(fwid: string): string {
  const version = versionIn(fwid);
  return version ? formatVersion(version) : fwid;
}

/** One firmware, as a distributor and its nodes know it. */
export class Release {
  #record: SlotRecord;
  #formIsGuessed: boolean;
  /** Absent when all we have is the distributor's record. */
  readonly image: McubootImage | undefined;

  constructor(record: SlotRecord, image?: McubootImage, formIsGuessed = false) {
    this.#record = record;
    this.image = image;
    this.#formIsGuessed = formIsGuessed;
  }

  get record(): SlotRecord {
    return this.#record;
  }

  get version(): Version | undefined {
    return (
      this.image?.version ??
      versionIn(this.#record.fwid) ??
      decodeMetadata(fromHex(this.#record.metadata))?.version
    );
  }

  /** Whether a node that reports this FWID runs the release. The SDK's two forms count as one. */
  isRunBy(fwid: string): boolean {
    if (fwid === this.#record.fwid) return true;
    const reported = decodeFwid(fromHex(fwid));
    const expected = decodeFwid(fromHex(this.#record.fwid));
    const version = this.version;
    if (!reported || !version || compareVersions(reported.version, version) !== 0) return false;
    const companies = [reported.companyId, expected?.companyId];
    return this.#formIsGuessed || companies.includes(undefined) || companies[0] === companies[1];
  }

  isDescribedBy(record: SlotRecord | null): boolean {
    return (
      record?.size === this.#record.size &&
      record.metadata === this.#record.metadata &&
      this.isRunBy(record.fwid)
    );
  }

  /** A FWID that had to be derived takes the form of the first one that a node reports. */
  learnFormFrom(fwid: string): void {
    const reported = decodeFwid(fromHex(fwid));
    const version = this.version;
    if (!this.#formIsGuessed || !reported || !version) return;
    this.#record = { ...this.#record, fwid: toHex(encodeFwid(version, reported.companyId)) };
    this.#formIsGuessed = false;
  }
}

/** Refuses firmware that should not be sent. `force` overrides all but a bad hash, signature or key. */
export function releaseOf({ chosen, mesh, findings }: Firmware, force = false): Release {
  const fault = findings.find(({ severity }) => severity === 'error');
  if (fault && chosen?.passed === false) {
    throw new MeshDfuError(
      'refused',
      fault.code,
      fault.message,
      'Get an intact copy of the firmware, or the right key.',
    );
  }
  if (fault && (!force || !chosen || !mesh)) {
    const hint = `See "meshdfu inspect" for details.${chosen && mesh ? ' To send it as it is, use --force.' : ''}`;
    throw new MeshDfuError('input', fault.code, fault.message, hint);
  }
  if (!chosen || !mesh) {
    throw new MeshDfuError(
      'input',
      'no-mesh-metadata',
      'This firmware comes without mesh metadata, which nodes need to accept it.',
      'Use the dfu_application.zip of a build with CONFIG_BT_MESH_DFU_METADATA_ON_BUILD, or give --metadata and --fwid.',
    );
  }
  // The image's own bytes end at its last TLV, so a trailer that would arm a swap is never sent.
  const record = { size: chosen.image.bytes.length, fwid: toHex(mesh.fwid), metadata: toHex(mesh.metadata) };
  return new Release(record, chosen.image, mesh.fwidSource === 'derived');
}
