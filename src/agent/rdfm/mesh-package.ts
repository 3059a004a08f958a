import { type Firmware, parseFirmware } from '../../firmware/firmware.js';
import { decodeFwid, encodeFwid } from '../../firmware/fwid.js';
import { decodeMetadata, encodeMetadata, largestMetadataImageSize } from '../../firmware/mesh-metadata.js';
import type { MeshEntry } from '../config/schema.js';
import { requireArtifactFor } from './target.js';

/**
 * The entry's metadata and FWID serve a package that has none. They outlast a release, so where they have
 * Nordic's form, the version and size in them become the image's.
 */
export function readMeshPackage(bytes: Uint8Array, name: string, entry: MeshEntry): Firmware {
  const options = { image: entry.image, composition: entry.composition, fixMetadata: entry.fix_metadata };
  const firmware = parseFirmware(bytes, name, options);
  requireArtifactFor(firmware, 'zephyr-image', entry.type);
  const image = firmware.chosen?.image;
  if (!image || !entry.metadata || !firmware.findings.some(({ code }) => code === 'no-mesh-metadata'))
    return firmware;

  const { version } = image;
  const size = Math.min(image.bytes.length, largestMetadataImageSize);
  const template = decodeMetadata(entry.metadata);
  const form = entry.fwid && decodeFwid(entry.fwid);
  return parseFirmware(bytes, name, {
    ...options,
    metadata: template ? encodeMetadata({ ...template, version, size }) : entry.metadata,
    fwid: form ? encodeFwid(version, form.companyId) : entry.fwid,
  });
}
