import type { Multipart } from '@fastify/multipart';
import type { FastifyRequest } from 'fastify';
import { MeshDfuError, messageOf } from '../../errors.js';
import type { Package } from '../../fleet/model.js';
import type { Packages, Upload } from '../../fleet/packages.js';
import { formatLimit } from '../../text-file.js';
import { HttpError } from '../failures.js';
import { requireUploadScopes } from './upload-scopes.js';

export const storagePrefix = 'rdfm.storage.';
/** Only recorded: files are stored by their content. */
export const directoryKey = `${storagePrefix}local.directory`;

const formLimits = { files: 1, fields: 100, parts: 101, fieldSize: 4096 } as const;
const longestName = 255;

const badForm = (message: string): MeshDfuError =>
  new MeshDfuError(
    'input',
    'bad-upload',
    message,
    'Send one part named "file", and metadata as text fields.',
  );

/** Whatever goes wrong while reading is the sender's doing. Errors of the disk do not pass through here. */
async function* fromSender<Item>(source: AsyncIterable<Item>): AsyncGenerator<Item> {
  try {
    yield* source;
  } catch (error) {
    throw badForm(`The form cannot be read: ${messageOf(error)}.`);
  }
}

function entryOf({ fieldname: key, value, valueTruncated }: Multipart & { type: 'field' }): [string, string] {
  if (!key || key.length > longestName) throw badForm(`A field's name has 1 to ${longestName} characters.`);
  if (key === 'file') throw badForm('The part "file" has no file name.');
  if (valueTruncated) throw badForm(`The field ${key} is longer than ${formatLimit(formLimits.fieldSize)}.`);
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  if (`${key}${text}`.includes('\0')) throw badForm('A field holds a zero byte.');
  if (!key.startsWith(storagePrefix)) return [key, text];
  if (key !== `${storagePrefix}directory`) throw badForm(`The key ${key} is reserved.`);
  if (/^\/|(^|\/)\.\.(\/|$)/.test(text)) throw badForm('The storage directory lies outside the store.');
  return [directoryKey, text];
}

/** Streams a form's file to disk. Its fields may come before or after that. */
export async function receivePackage(request: FastifyRequest, packages: Packages): Promise<Package> {
  if (!request.isMultipart())
    throw new HttpError(415, 'wrong-content-type', 'The upload is no form.', 'Send multipart/form-data.');
  const metadata = new Map<string, string>();
  let file: { upload: Upload; name: string } | undefined;
  // One byte more than a package may have, so that a cut file is refused and never taken for whole.
  const limits = { ...formLimits, fileSize: packages.maxSize + 1 };
  try {
    for await (const part of fromSender(request.parts({ limits }))) {
      if (part.type === 'field') metadata.set(...entryOf(part));
      else if (part.fieldname !== 'file') throw badForm('The file is in a part of another name.');
      else {
        const name = (part.filename ?? '').replace(/\p{Cc}/gu, '').slice(-longestName) || 'package';
        file = { upload: await packages.receive(fromSender(part.file)), name };
      }
    }
    if (!file) throw badForm('The form has no file.');
    if (file.upload.size === 0) throw badForm('The file is empty.');
    await requireUploadScopes(request, file.upload);
    return await packages.commit(file.upload, file.name, Object.fromEntries(metadata));
  } finally {
    // Many senders read no answer until they have sent everything.
    request.raw.unpipe().resume();
    await file?.upload.discard();
  }
}
