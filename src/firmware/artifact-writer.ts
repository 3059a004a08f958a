import { MeshDfuError } from '../errors.js';
import { type ArtifactType, artifactChecksum, artifactParts, checksumKey } from './artifact.js';
import { parseImage } from './image.js';
import { firmwareLimits } from './limits.js';
import { longestTarName, type TarFile, writeTar } from './tar.js';
import { formatVersion } from './version.js';

export interface ArtifactRecipe {
  type: ArtifactType;
  /** For a group artifact, the group types. */
  deviceTypes: string[];
  /** MCUboot images in binary. In a group each is named for its member; a single image's name is not kept. */
  images: TarFile[];
}

const singleImageName = 'zephyr.signed.bin';

const refusal = (code: string, message: string, hint: string): MeshDfuError =>
  new MeshDfuError('input', code, message, hint);

function checkRecipe({ type, deviceTypes, images }: ArtifactRecipe): void {
  const single = type === 'zephyr-image';
  const usable = (deviceType: string): boolean => /^\S(.{0,253}\S)?$/.test(deviceType);
  if (
    deviceTypes.length === 0 ||
    deviceTypes.length > firmwareLimits.deviceTypes ||
    !deviceTypes.every(usable)
  ) {
    const message = `An artifact needs 1 to ${firmwareLimits.deviceTypes} device types, each of 1 to 255 characters.`;
    throw refusal(
      'bad-device-type',
      message,
      'Give --device-type for one image, or --group-type for a group.',
    );
  }
  const most = single ? 1 : firmwareLimits.groupMembers;
  if (images.length === 0 || images.length > most) {
    const message = `A ${type} artifact holds at least 1 image and at most ${most}, not ${images.length}.`;
    throw refusal(
      'bad-image-count',
      message,
      'For a group, give --group-type and each image as MEMBER=FILE.',
    );
  }
  if (single) return;
  for (const [position, { name }] of images.entries()) {
    const repeated = images.findIndex((other) => other.name === name) < position;
    if (/^\w[\w.,-]*$/.test(name) && name.length <= longestTarName && !repeated) continue;
    const hint = `Give each member its own name, of up to ${longestTarName} letters, digits and _-., signs.`;
    throw refusal('bad-member-name', `"${name}" cannot name a member of this group.`, hint);
  }
}

/** RDFM leaves out a build number of 0. */
function sharedVersion(images: TarFile[]): string {
  const versions = images.map(({ bytes }) => formatVersion(parseImage(bytes).version).replace(/\+0$/, ''));
  const [version] = versions;
  if (version && versions.every((other) => other === version)) return version;
  const each = images.map(({ name }, position) => `${name} is ${versions[position]}`).join(', ');
  const hint = 'Sign all images of a group with the same version.';
  throw refusal('group-versions-differ', `The images differ in version: ${each}.`, hint);
}

const jsonFile = (name: string, value: object): TarFile => ({
  name,
  bytes: Buffer.from(JSON.stringify(value)),
});
const inNameOrder = (files: TarFile[]): TarFile[] =>
  files.toSorted((left, right) => (left.name < right.name ? -1 : 1));

/** An uncompressed artifact as rdfm-artifact lays it out. The version is read from the images. */
export function writeRdfmArtifact(recipe: ArtifactRecipe): Uint8Array {
  checkRecipe(recipe);
  const { type, deviceTypes, images } = recipe;
  const version = sharedVersion(images);
  const files = inNameOrder(
    images.map(({ name, bytes }) => ({ name: type === 'zephyr-image' ? singleImageName : name, bytes })),
  );
  const checksums = files.map(({ name, bytes }) => [checksumKey(type, name), artifactChecksum(bytes)]);
  const headerFiles = [
    jsonFile(artifactParts.headerInfo, {
      payloads: [{ type }],
      artifact_provides: { artifact_name: version },
      artifact_depends: { device_type: deviceTypes },
    }),
    jsonFile(artifactParts.typeInfo, {
      type: null,
      artifact_provides: { ...Object.fromEntries(checksums), [`${type}.version`]: version },
    }),
  ];
  const header = { name: artifactParts.header, bytes: writeTar(headerFiles) };
  const format = jsonFile('version', { format: 'rdfm', version: 3 });
  const payloadFiles = files.map(({ name, bytes }) => ({ name: artifactParts.payloadFolder + name, bytes }));
  const lines = [...payloadFiles, header, format].map(
    ({ name, bytes }) => `${artifactChecksum(bytes)}  ${name}\n`,
  );
  return writeTar([
    format,
    { name: 'manifest', bytes: Buffer.from(lines.join('')) },
    header,
    { name: artifactParts.payload, bytes: writeTar(files, 0o644) },
  ]);
}
