import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import { readUserFile } from '../../text-file.js';
import { placeOf } from '../links.js';
import { configHint, decodeDocument, findConfigFile } from './document.js';
import { type AgentConfig, configSchema, plainWording } from './schema.js';

const largestConfig = 2 ** 20;

/** The keys that a flag, or else the variable of the same name in capitals, overrides. */
const flagFor = {
  server: '--server',
  key_dir: '--key-dir',
  retries: '--retries',
  update_interval: '--interval',
};

export interface ConfigOverrides {
  flags?: Partial<Record<keyof typeof flagFor, string>>;
  env?: NodeJS.ProcessEnv;
}

export interface LoadedConfig {
  config: AgentConfig;
  /** About keys that were ignored. */
  warnings: string[];
}

type Path = readonly PropertyKey[];

const valueAt = (document: unknown, path: Path): Record<string, unknown> | undefined =>
  path.reduce(
    (value, step) => value?.[step as string] as typeof value,
    document as ReturnType<typeof valueAt>,
  );

/** Such as `devices[1] ("lamp"), key transport.baud`. */
function describePath(document: unknown, path: Path): string {
  if (typeof path[1] !== 'number') return `key ${z.core.toDotPath(path)}`;
  const entry = valueAt(document, path.slice(0, 2));
  const name = entry?.name || entry?.id;
  const title = z.core.toDotPath(path.slice(0, 2)) + (typeof name === 'string' ? ` ("${name}")` : '');
  return path.length > 2 ? `${title}, key ${z.core.toDotPath(path.slice(2))}` : title;
}

const firstRepeat = (values: string[]): number =>
  values.findIndex((value, position) => values.indexOf(value) < position);

function findClash(config: AgentConfig): { path: Path; message: string } | undefined {
  const entries = (['devices', 'groups', 'meshes'] as const).flatMap((list) =>
    config[list].map(({ id }, position) => ({ id, path: [list, position, 'id'] })),
  );
  if (entries.length === 0 && !config.gateway)
    return { path: ['devices'], message: 'there are no devices, groups, meshes or gateway' };
  const twin = entries[firstRepeat(entries.map(({ id }) => id))];
  if (twin) return { path: twin.path, message: `another entry has the id "${twin.id}"` };
  for (const [position, { members }] of config.groups.entries()) {
    const repeat = firstRepeat(members.map(({ transport }) => placeOf(transport)));
    const path = ['groups', position, 'members', repeat, 'transport'];
    if (repeat >= 0) return { path, message: 'another member has the same' };
  }
  return undefined;
}

export function parseAgentConfig(
  bytes: Uint8Array,
  fileName: string,
  { flags = {}, env = {} }: ConfigOverrides = {},
): LoadedConfig {
  const document = decodeDocument(bytes, fileName);
  const sources = new Map<PropertyKey | undefined, string>();
  for (const key of Object.keys(flagFor) as (keyof typeof flagFor)[]) {
    const value = flags[key] ?? (env[key.toUpperCase()] || undefined);
    if (value === undefined) continue;
    document[key] = value;
    sources.set(key, flags[key] === undefined ? `The variable ${key.toUpperCase()}` : flagFor[key]);
  }
  const refuse = ({ path, message }: { path: Path; message: string }): never => {
    const place = sources.get(path[0]) ?? `${fileName}: ${describePath(document, path)}`;
    throw new MeshDfuError('input', 'bad-config', `${place}: ${message.replace(/\.$/, '')}.`, configHint);
  };

  const warnings: string[] = [];
  for (;;) {
    const { data: config, error } = configSchema.safeParse(document, { error: plainWording });
    if (config) {
      const clash = findClash(config);
      return clash ? refuse(clash) : { config, warnings };
    }
    const unknown = error.issues.filter((issue) => issue.code === 'unrecognized_keys');
    if (unknown.length === 0) error.issues.forEach(refuse);
    for (const { path, keys } of unknown) {
      for (const key of keys) {
        warnings.push(`${fileName}: ${describePath(document, [...path, key])} is not known, and is ignored.`);
        delete valueAt(document, path)?.[key];
      }
    }
  }
}

/** Without a path, looks where rdfm-mcumgr-client does. */
export async function readAgentConfig(path?: string, overrides: ConfigOverrides = {}): Promise<LoadedConfig> {
  const file = path ?? findConfigFile(overrides.env ?? {}, process.cwd());
  return parseAgentConfig(await readUserFile(file, 'configuration file', largestConfig), file, overrides);
}
