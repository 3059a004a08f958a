import type { Finding } from '../../firmware/finding.js';
import type { FirmwareReport, ImageReport, ManufacturingReport, MeshReport } from '../../firmware/report.js';
import type { ImageVerdict } from '../../firmware/verify.js';
import { table } from '../output.js';

const verdictMeanings: Record<ImageVerdict, string> = {
  valid: 'the hash and the signature are right',
  signed: 'the hash is right; add --key to check the signature',
  unsigned: 'the hash is right; there is no signature',
  encrypted: 'only the device can check the body',
  'bad-hash': 'the content does not match the stored hash',
  'bad-signature': 'the signature is wrong',
  'wrong-key': 'signed with another key',
  'manifest-mismatch': 'the manifest describes something else',
};

const fwidSources: Record<MeshReport['fwidSource'], string> = {
  given: 'as given',
  archive: 'from the archive',
  derived: 'derived from the version',
};

/** A row without a value is left out. */
type Row = [label: string, value: string | undefined];

function section(title: string, rows: Row[]): string {
  const body = table(rows.flatMap(([label, value]) => (value ? [[`  ${label}`, value]] : [])));
  return `${table([[title]])}\n${body}`;
}

function imageSection(image: ImageReport, oneOfSeveral: boolean): string {
  const position = ` (image ${image.imageIndex}${image.chosen ? ', chosen' : ''})`;
  return section(image.name + (oneOfSeveral ? position : ''), [
    ['Verdict', `${image.verdict}: ${verdictMeanings[image.verdict]}`],
    ['Version', image.version],
    ['Size', `${image.size} bytes`],
    ['Built for', [image.board, image.soc].filter(Boolean).join(', ')],
    ['Hash', `${image.hashAlgorithm} ${image.hash}`],
    ...image.signatures.map(
      ({ kind, keyHash }): Row => ['Signature', keyHash ? `${kind}, key ${keyHash}` : kind],
    ),
    ['Flags', image.flags.join(', ')],
    ['Load address', image.loadAddress === 0 ? undefined : `0x${image.loadAddress.toString(16)}`],
    ['Security counter', image.securityCounter?.toString()],
    ...image.dependencies.map(
      (needed): Row => ['Needs', `image ${needed.image} at ${needed.minVersion} or later`],
    ),
  ]);
}

function meshSection(mesh: MeshReport): string {
  return section('Mesh', [
    ['FWID', `${mesh.fwid} (${fwidSources[mesh.fwidSource]})`],
    ['Metadata', mesh.metadata || 'empty'],
    ['Composition hash', mesh.compositionHash],
    ['Elements', mesh.elementCount?.toString()],
  ]);
}

const address = (offset: number): string => `0x${offset.toString(16).padStart(8, '0')}`;

function manufacturingSection({
  name,
  verdict,
  hash,
  version,
  bsp,
  flashAreas,
  parts,
}: ManufacturingReport): string {
  return section(`${name} (Mynewt manufacturing image, for a programmer)`, [
    ['Verdict', `${verdict}: ${verdictMeanings[verdict]}`],
    ['Version', version],
    ['Built for', bsp],
    ['Hash', `sha256 ${hash}`],
    ...flashAreas.map(
      (area): Row => [
        `Flash area ${area.id}`,
        `${address(area.offset)} on device ${area.device}, ${area.size} bytes  ${area.name ?? ''}`,
      ],
    ),
    ...parts.map((part): Row => ['Holds', `${address(part.offset)} ${part.name}, ${part.size} bytes`]),
  ]);
}

/** What is known about the file around the images. */
export function containerSections({
  artifact,
  build,
  manufacturing,
}: Pick<FirmwareReport, 'artifact' | 'build' | 'manufacturing'>): string[] {
  return [
    artifact &&
      section('Artifact', [
        ['Type', artifact.type],
        ['Version', artifact.version],
        [artifact.type === 'zephyr-image' ? 'Device types' : 'Group types', artifact.deviceTypes.join(', ')],
      ]),
    build &&
      section('Mynewt build', [
        ['Manifest', build.manifest],
        ['Target', build.target],
        ['Built', build.time],
      ]),
    manufacturing && manufacturingSection(manufacturing),
  ].filter((text) => text !== undefined);
}

export const findingLine = ({ severity, code, message }: Finding): string =>
  table([[`${severity} [${code}]: ${message}`]]);

export function renderFirmware(report: FirmwareReport): string {
  const { images, mesh, findings } = report;
  return [
    ...containerSections(report),
    ...images.map((image) => imageSection(image, images.length > 1)),
    ...(mesh ? [meshSection(mesh)] : []),
    ...findings.map(findingLine),
  ].join('\n\n');
}
