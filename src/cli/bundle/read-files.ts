import { existsSync } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { startsLikeBootStream } from '../../firmware/boot-stream.js';
import { type BundleFile, type BundleInput, bundleError } from '../../firmware/bundle/container.js';
import { firmwareLimits } from '../../firmware/limits.js';
import { formatLimit, readUserFile } from '../../text-file.js';

const mostInputs = 256;

/** False for whatever cannot be read, which `readUserFile` then explains. */
async function isBootStream(path: string): Promise<boolean> {
  try {
    if (!(await stat(path)).isFile()) return false;
    const file = await open(path);
    const { buffer } = await file.read(Buffer.alloc(4), 0, 4, 0).finally(() => file.close());
    return startsLikeBootStream(buffer);
  } catch {
    return false;
  }
}

export async function readBundleFile(path: string): Promise<BundleFile> {
  const limit = (await isBootStream(path)) ? firmwareLimits.bootStreamSize : firmwareLimits.fileSize;
  return { name: basename(path), bytes: await readUserFile(path, 'bundle', limit) };
}

type InputArgument = { member?: string; path: string } | { member: string; text: string };

/** FILE, NAME=FILE or NAME==TEXT. A file that exists is a file, whatever signs its path has. */
function parseInput(argument: string): InputArgument {
  const [, member, literal, rest = ''] = /^([^=]+)=(=?)(.*)$/s.exec(argument) ?? [];
  if (member === undefined || existsSync(argument)) return { path: argument };
  return literal ? { member, text: rest } : { member, path: rest };
}

/** `sizeLimit` holds for all inputs together, and is checked before any is read. */
export async function readInputs(args: string[], sizeLimit: number): Promise<BundleInput[]> {
  const hint = 'Check that these are the right files.';
  if (args.length > mostInputs)
    throw bundleError('too-many-inputs', `There are more than ${mostInputs} inputs.`, hint);
  const inputs = args.map(parseInput);
  const sizes = await Promise.all(
    inputs.map((input) =>
      'path' in input
        ? stat(input.path).then(
            ({ size }) => size,
            () => 0,
          )
        : 0,
    ),
  );
  if (sizes.reduce((sum, size) => sum + size, 0) > sizeLimit)
    throw bundleError(
      'file-too-large',
      `Together the inputs are larger than ${formatLimit(sizeLimit)}.`,
      hint,
    );
  const files: BundleInput[] = [];
  for (const input of inputs) {
    const { member } = input;
    if ('text' in input) files.push({ member, name: input.member, bytes: Buffer.from(input.text) });
    else
      files.push({
        member,
        name: basename(input.path),
        bytes: await readUserFile(input.path, 'bundle input', sizeLimit),
      });
  }
  return files;
}
