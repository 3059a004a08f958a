import { basename, extname, join } from 'node:path';
import {
  createBundle,
  filesToExtract,
  filterBundle,
  readBundle,
  reportBundle,
  type WritableFormat,
  type WrittenBundle,
} from '../../firmware/bundle/bundle.js';
import {
  type Bundle,
  bundleError,
  type CreateOptions,
  type Selection,
} from '../../firmware/bundle/container.js';
import type { Composition } from '../../firmware/composition.js';
import { parseCompositionFile } from '../../firmware/composition-file.js';
import { manifestFor } from '../../firmware/firmware.js';
import { firmwareLimits } from '../../firmware/limits.js';
import { readUserFile } from '../../text-file.js';
import { type CommandContext, exitStatus } from '../context.js';
import { type FirmwareFlags, loadVerification } from '../firmware-options.js';
import { table } from '../output.js';
import { renderCheck, renderDump } from './bundle-text.js';
import { readBundleFile, readInputs } from './read-files.js';
import { requireWritable, writeAtomically, writeIntoFolder } from './write-files.js';

export type ReadFlags = Pick<FirmwareFlags, 'key' | 'manifest'>;

export interface CreateFlags extends Pick<CreateOptions, 'board' | 'image' | 'metadata' | 'fwid'> {
  format?: WritableFormat;
  compositionFile?: string;
  deviceType?: string[];
  groupType?: string[];
  force?: boolean;
}

export interface FilterFlags extends Selection {
  force?: boolean;
}

export interface ExtractFlags extends ReadFlags {
  to: string;
  force?: boolean;
}

async function loadBundle(path: string, flags: ReadFlags): Promise<Bundle> {
  const { key, manifest } = await loadVerification(flags);
  const file = await readBundleFile(path);
  return readBundle(file, { key, manifest: await manifestFor(path, file.bytes, manifest) });
}

export async function runDump({ output }: CommandContext, path: string, flags: ReadFlags): Promise<void> {
  const report = reportBundle(await loadBundle(path, flags));
  output.result(report, renderDump(path, report));
}

export async function runCheck(context: CommandContext, path: string, flags: ReadFlags): Promise<void> {
  const report = reportBundle(await loadBundle(path, flags));
  context.output.result(report, renderCheck(path, report));
  if (!report.passed) context.status = exitStatus.failed;
}

export async function runExtract(
  { output }: CommandContext,
  path: string,
  names: string[],
  flags: ExtractFlags,
): Promise<void> {
  const files = filesToExtract(basename(path), await loadBundle(path, flags), names);
  await writeIntoFolder(flags.to, files, flags.force ?? false);
  const written = files.map(({ name, bytes }) => ({ name, path: join(flags.to, name), size: bytes.length }));
  output.result({ files: written }, table(written.map((file) => [file.path, `${file.size} bytes`])));
}

async function save(
  { output }: CommandContext,
  path: string,
  bundle: WrittenBundle,
  force: boolean,
): Promise<void> {
  await writeAtomically(path, bundle.bytes, force);
  const report = reportBundle(bundle);
  output.result({ path, ...report }, renderDump(path, report));
}

function formatFromName(path: string): WritableFormat {
  const extension = extname(path).slice(1).toLowerCase();
  if (extension === 'zip' || extension === 'rdfm' || extension === 'bfb') return extension;
  const hint = 'The output comes first. End its name in .zip, .rdfm or .bfb, or give --format.';
  throw bundleError('usage', `The name ${path} does not say which format to write.`, hint);
}

async function loadComposition(path: string): Promise<Composition> {
  return parseCompositionFile(
    await readUserFile(path, 'composition file', firmwareLimits.jsonSize),
    basename(path),
  );
}

export async function runCreate(
  context: CommandContext,
  path: string,
  args: string[],
  flags: CreateFlags,
): Promise<void> {
  const {
    format = formatFromName(path),
    force = false,
    compositionFile,
    deviceType,
    groupType,
    ...options
  } = flags;
  await requireWritable(path, force);
  const inputs = await readInputs(
    args,
    format === 'bfb' ? firmwareLimits.bootStreamSize : firmwareLimits.fileSize,
  );
  const composition = compositionFile === undefined ? undefined : await loadComposition(compositionFile);
  const settings = { ...options, composition, deviceTypes: deviceType, groupTypes: groupType };
  await save(context, path, createBundle(format, inputs, settings), force);
}

export async function runFilter(
  context: CommandContext,
  input: string,
  path: string,
  { force = false, ...selection }: FilterFlags,
): Promise<void> {
  await requireWritable(path, force);
  await save(context, path, filterBundle(await readBundleFile(input), selection), force);
}
