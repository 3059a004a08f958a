import { readFile, stat, writeFile } from 'node:fs/promises';
import { MeshDfuError, messageOf } from './errors.js';

export function formatLimit(bytes: number): string {
  return bytes >= 2 ** 20 ? `${bytes / 2 ** 20} MiB` : `${bytes / 2 ** 10} KiB`;
}

function unreadable(path: string, what: string, cause: unknown): MeshDfuError {
  const code = (cause as NodeJS.ErrnoException).code;
  if (code === 'ENOENT' || code === 'ENOTDIR') {
    return new MeshDfuError('input', 'file-not-found', `There is no ${what} at ${path}.`, 'Check the path.', {
      cause,
    });
  }
  const message = `The ${what} ${path} cannot be read: ${messageOf(cause)}`;
  return new MeshDfuError('input', 'file-unreadable', message, 'Check the path and its permissions.', {
    cause,
  });
}

/** Reads a file that the user named. `what` is its role in messages, such as "key file". */
export async function readUserFile(path: string, what: string, sizeLimit: number): Promise<Uint8Array> {
  const explain = (error: unknown): never => {
    throw unreadable(path, what, error);
  };
  const status = await stat(path).catch(explain);
  // A pipe or a device could keep us waiting, or never end.
  if (!status.isFile()) {
    const found = status.isDirectory() ? 'a folder' : 'a pipe or a device';
    throw new MeshDfuError('input', 'not-a-file', `${path} is ${found}.`, `Give the path of a ${what}.`);
  }
  if (status.size > sizeLimit) {
    const message = `${path} has ${status.size} bytes; a ${what} may have up to ${formatLimit(sizeLimit)}.`;
    throw new MeshDfuError('input', 'file-too-large', message, 'Check that this is the right file.');
  }
  return readFile(path).catch(explain);
}

/** Never overwrites. A file that already has this very content is left as it is. */
export async function writeNewFile(path: string, content: string | Uint8Array): Promise<void> {
  try {
    await writeFile(path, content, { flag: 'wx' });
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'EEXIST') {
      const message = `${path} cannot be written: ${messageOf(cause)}`;
      throw new MeshDfuError('input', 'file-unwritable', message, 'Check the path and its permissions.', {
        cause,
      });
    }
    const present = await readFile(path).catch(() => undefined);
    if (present?.equals(Buffer.from(content))) return;
    throw new MeshDfuError(
      'input',
      'file-exists',
      `${path} exists already.`,
      'Remove it, or give another path.',
    );
  }
}

/** Goes by the byte-order mark, or by the zero byte that UTF-16 gives an ASCII first character. */
export function textEncodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** UTF-8 or UTF-16 as text without its byte-order mark. A code page is not guessed. */
export function decodeUnicode(bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder(textEncodingOf(bytes), { fatal: true }).decode(bytes);
  } catch (cause) {
    const hint = 'Check that this is the right file, and save it as UTF-8.';
    const text = new TextDecoder(textEncodingOf(bytes)).decode(bytes);
    const message = `${name} is not UTF-8 or UTF-16 text, on line ${lineAt(text, text.indexOf('\ufffd'))}.`;
    throw new MeshDfuError('input', 'not-text', message, hint, { cause });
  }
}

/** Like `decodeUnicode`, with every line end as LF. */
export function decodeText(bytes: Uint8Array, name: string): string {
  return decodeUnicode(bytes, name).replace(/\r\n?/g, '\n');
}

/** The line, from 1, that holds this position. */
export function lineAt(text: string, position: number): number {
  const lineEnd = text.includes('\n') ? '\n' : '\r';
  let line = 1;
  for (let index = 0; index < position; index++) if (text[index] === lineEnd) line++;
  return line;
}

/** The line that an error of `JSON.parse` points at, if it gives a position. */
export function lineOfJsonFault(text: string, error: unknown): number | undefined {
  const position = / at position (\d+)( \(line \d+ column \d+\))?$/.exec(messageOf(error))?.[1];
  return position === undefined ? undefined : lineAt(text, Number(position));
}

const jsonLimits = { depth: 32, values: 2_000_000 };

/** Goes before parsing, which would take forty times the text's size in memory for a file of `[{},{},...`. */
export function checkJsonSize(
  text: string,
  name: string,
  hint: string,
  mostValues = jsonLimits.values,
): void {
  let [depth, values, inString] = [0, 0, false];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') inString = !inString;
    else if (inString) at += Number(character === '\\');
    else if (character === ']' || character === '}') depth--;
    else if (character === '[' || character === '{' || character === ',') {
      if (character !== ',' && ++depth > jsonLimits.depth)
        throw new MeshDfuError(
          'input',
          'json-too-deep',
          `${name} nests deeper than ${jsonLimits.depth} levels.`,
          hint,
        );
      if (++values > mostValues)
        throw new MeshDfuError(
          'input',
          'json-too-large',
          `${name} holds more than ${mostValues} values.`,
          hint,
        );
    }
  }
}

/** JSON in any encoding that `decodeText` reads. `hint` is the next step when it is broken. */
export function decodeJson(bytes: Uint8Array, name: string, hint: string): unknown {
  const text = decodeText(bytes, name);
  checkJsonSize(text, name, hint);
  try {
    return JSON.parse(text);
  } catch (cause) {
    const line = lineOfJsonFault(text, cause);
    const fault = messageOf(cause).replace(/\s+/g, ' ');
    const message = `${name} is not JSON: ${line ? fault.replace(/( in JSON)? at position .*/, ` on line ${line}.`) : fault}`;
    throw new MeshDfuError('input', 'json-malformed', message, hint, { cause });
  }
}
