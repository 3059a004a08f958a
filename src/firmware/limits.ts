const mebibyte = 2 ** 20;

/** Far above any real firmware, and low enough that a hostile file is refused within moments. */
export const firmwareLimits = {
  fileSize: 64 * mebibyte,
  keyFileSize: 64 * 1024,
  hexSpan: 16 * mebibyte,
  hexRecords: 1_100_000,
  zipEntries: 1000,
  zipNameSize: 1024,
  tarEntries: 1000,
  /** How much of a long name or a PAX record is looked at. */
  tarExtensionSize: 4096,
  /** All that is unpacked from one archive, together. */
  unpackedSize: 64 * mebibyte,
  jsonSize: mebibyte,
  mynewtManifestSize: 16 * mebibyte,
  flashAreas: 256,
  /** One with an operating system in it is far larger than any firmware. */
  bootStreamSize: 2000 * mebibyte,
  bootImages: 256,
  images: 16,
  groupMembers: 64,
  deviceTypes: 256,
  compositions: 64,
  /** These two are the protocol's. */
  fwidSize: 106,
  metadataSize: 255,
} as const;
