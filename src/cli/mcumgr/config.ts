import { isUtf8 } from 'node:buffer';
import { toHex } from '../../bytes.js';
import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../../smp/client.js';
import {
  commitSettings,
  deleteSetting,
  loadSettings,
  readSetting,
  saveSettings,
  writeSetting,
} from '../../smp/groups/settings.js';
import type { CommandContext } from '../context.js';
import { done, type Report, report } from './report.js';

export interface ConfigFlags {
  hex?: boolean;
  delete?: boolean;
  commit?: boolean;
  load?: boolean;
  save?: boolean;
}

function misuse(problem: string): MeshDfuError {
  return new MeshDfuError('input', 'usage', problem, 'See "meshdfu config --help".');
}

function hexValue(text: string): Uint8Array {
  const digits = text.replace(/^0x/i, '');
  if (!/^([0-9a-f]{2})*$/i.test(digits)) throw misuse(`"${text}" is not whole bytes in hex.`);
  return Buffer.from(digits, 'hex');
}

/** Null for bytes that are no text. A C string's terminator is dropped. */
function textOf(value: string | Uint8Array): string | null {
  if (typeof value === 'string') return value;
  const text = Buffer.from(value)
    .toString()
    .replace(/(?<=..)\0$/s, '');
  return isUtf8(value) && !/\p{Cc}/u.test(text) ? text : null;
}

async function read(
  { output }: CommandContext,
  client: SmpClient,
  name: string,
  asHex?: boolean,
): Promise<Report> {
  const stored = await readSetting(client, name);
  const [value, hex] = [textOf(stored), toHex(Buffer.from(stored))];
  if (value === null && !asHex) output.note('The value is not text, so it is shown in hex.');
  return { document: { name, value, hex }, lines: [`Value: ${asHex ? hex : (value ?? hex)}`] };
}

export function config(
  context: CommandContext,
  word: string | undefined,
  text: string | undefined,
  flags: ConfigFlags,
): Promise<void> {
  const savesOnly = word === 'save' && text === undefined && !flags.delete;
  const name = savesOnly ? undefined : word;
  const save = savesOnly || flags.save;
  const value = flags.hex && text !== undefined ? hexValue(text) : text;
  if (flags.delete && (name === undefined || value !== undefined))
    throw misuse('--delete takes a name and no value.');
  if (name === undefined && !save && !flags.commit && !flags.load)
    throw misuse('Give the name of a setting, or "save".');
  return report(context, async (client) => {
    let result = done();
    if (flags.load) await loadSettings(client);
    if (name !== undefined) {
      if (flags.delete) await deleteSetting(client, name);
      else if (value !== undefined) await writeSetting(client, name, value);
      else result = await read(context, client, name, flags.hex);
    }
    if (flags.commit) await commitSettings(client);
    if (save) await saveSettings(client);
    return result;
  });
}
