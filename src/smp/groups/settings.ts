import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../client.js';
import { byteString, readCommand, writeCommand } from '../command.js';
import { groups, hasReturnCode, returnCodes, SmpError } from '../smp-error.js';

const repeatable = { repeatable: true };
const getCommand = readCommand(
  'setting read',
  groups.settings,
  0,
  z.object({ val: z.union([z.string(), byteString]) }),
);
const setCommand = writeCommand('setting write', groups.settings, 0, repeatable);
const deleteCommand = writeCommand('setting delete', groups.settings, 1, repeatable);
const commitCommand = writeCommand('settings commit', groups.settings, 2, { repeatable: false });
const loadCommand = readCommand('settings load', groups.settings, 3, z.object({}));
const saveCommand = writeCommand('settings save', groups.settings, 3, repeatable);

/** Text from Mynewt, bytes from Zephyr. */
export async function readSetting(client: SmpClient, name: string): Promise<string | Uint8Array> {
  return (await client.request(getCommand, { name })).val;
}

/** Found by reading, not by trying: Mynewt would take bytes for an empty value. */
async function wantsText(client: SmpClient, name: string): Promise<boolean> {
  try {
    return typeof (await readSetting(client, name)) === 'string';
  } catch (error) {
    if (!(error instanceof SmpError)) throw error;
    // Only Zephyr has group errors and access rules.
    return error.group === undefined && error.rc !== returnCodes.accessDenied;
  }
}

/** Sends the value in the form that the device takes. It lasts until a restart, unless saved. */
export async function writeSetting(
  client: SmpClient,
  name: string,
  value: string | Uint8Array,
): Promise<void> {
  const asText = await wantsText(client, name);
  if (asText && typeof value !== 'string') {
    const message = `This device takes no bytes for the setting "${name}".`;
    throw new MeshDfuError('refused', 'setting-takes-text', message, 'Give the value as text.');
  }
  await client.request(setCommand, { name, val: asText ? value : Buffer.from(value) });
}

export async function saveSettings(client: SmpClient): Promise<void> {
  try {
    await client.request(saveCommand, {});
  } catch (error) {
    if (!hasReturnCode(error, returnCodes.notSupported)) throw error;
    // Mynewt's form.
    await client.request({ ...saveCommand, id: setCommand.id }, { save: true });
  }
}

export async function deleteSetting(client: SmpClient, name: string): Promise<void> {
  await client.request(deleteCommand, { name });
}

/** Has the application act on the values written. */
export async function commitSettings(client: SmpClient): Promise<void> {
  await client.request(commitCommand, {});
}

export async function loadSettings(client: SmpClient): Promise<void> {
  await client.request(loadCommand, {});
}
