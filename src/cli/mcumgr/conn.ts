import { homedir } from 'node:os';
import { MeshDfuError } from '../../errors.js';
import { checkConnection } from '../../smp/connection.js';
import { deleteProfile, findProfile, listProfiles, type Profile, saveProfile } from '../../smp/profiles.js';
import type { CommandContext } from '../context.js';
import { oneLine, show } from './report.js';

const describe = ({ type, connstring }: Profile): string => `type=${type}, connstring='${connstring}'`;

function badProfile(problem: string): MeshDfuError {
  const hint = 'For example: meshdfu conn add board type=serial connstring="dev=/dev/ttyACM0,baud=115200"';
  return new MeshDfuError('input', 'bad-profile', problem, hint);
}

function parseProfile(name: string, settings: string[]): Profile {
  if (!/^[^\p{Cc}=]+$/u.test(name) || /^(oic_)?(serial|udp|ble|bhd):/i.test(name)) {
    throw badProfile(`"${name}" cannot be the name of a profile.`);
  }
  const profile = { name, type: '', connstring: '' };
  for (const setting of settings) {
    const [, key, value = ''] = /^(type|connstring)=(.*)$/s.exec(setting) ?? [];
    if (key === 'type') profile.type = value.trim().toLowerCase();
    // mcumgr, which shares the file, refuses a space after a comma.
    else if (key === 'connstring') profile.connstring = value.trim().replace(/\s*,\s*/g, ',');
    else throw badProfile(`"${setting}" is neither type=TYPE nor connstring=SETTINGS.`);
  }
  if (profile.type === '') throw badProfile('The profile has no type.');
  return profile;
}

export async function add(context: CommandContext, name: string, settings: string[]): Promise<void> {
  const profile = parseProfile(name, settings);
  // What a profile leaves open may come later, from --name or --connstring.
  if (profile.connstring || !/(serial|udp)$/.test(profile.type))
    checkConnection(profile.type, profile.connstring);
  const { path, replaced } = await saveProfile(profile, homedir());
  if (replaced) context.output.note(`It replaces ${describe(replaced)}.`);
  show(context, {
    document: { profile, path, replaced: replaced ?? null },
    lines: [`Connection profile ${name} successfully added`],
  });
}

export function list(context: CommandContext, name: string | undefined): void {
  const profiles = listProfiles(homedir()).filter((profile) => name === undefined || profile.name === name);
  const rows = profiles.map((profile) => oneLine(`  ${profile.name}: ${describe(profile)}`));
  const none =
    name === undefined ? 'No connection profiles found!' : `No connection profiles found matching ${name}`;
  show(context, {
    document: { profiles },
    lines: rows.length > 0 ? ['Connection profiles: ', ...rows] : [none],
  });
}

export async function remove(context: CommandContext, name: string): Promise<void> {
  const { path } = await deleteProfile(name, homedir());
  show(context, { document: { name, path }, lines: [`Connection profile ${name} successfully deleted.`] });
  const other = findProfile(name, homedir());
  if (other) context.output.warn(`newtmgr's profile of that name now applies: ${describe(other)}.`);
}
