import { asBuffer } from '../bytes.js';
import { imageFlags, type McubootImage, tlvTypes } from './image.js';
import { decodeVersion, type Version, versionSize } from './version.js';

export interface Dependency {
  image: number;
  minVersion: Version;
}

export function flagNames(image: McubootImage): string[] {
  return Object.entries(imageFlags).flatMap(([name, bit]) => (image.flags & bit ? [name] : []));
}

/** Only the protected area is signed, so a value found elsewhere is ignored. */
function protectedValues(image: McubootImage, type: number, size: number): Uint8Array[] {
  return image.protectedTlvs.flatMap((tlv) =>
    tlv.type === type && tlv.value.length === size ? [tlv.value] : [],
  );
}

export function securityCounter(image: McubootImage): number | undefined {
  const [value] = protectedValues(image, tlvTypes.securityCounter, 4);
  return value && asBuffer(value).readUInt32LE(0);
}

export function dependencies(image: McubootImage): Dependency[] {
  return protectedValues(image, tlvTypes.dependency, 4 + versionSize).map((value) => ({
    image: asBuffer(value).readUInt8(0),
    minVersion: decodeVersion(value.subarray(4)),
  }));
}
