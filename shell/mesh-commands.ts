/** Each command with its arguments. A name that ends in `Hex` is read as bare hex, the others by C's rules. */
const commandsByPrefix: Record<string, string[]> = {
  mesh: ['init', 'reset-local'],
  'mesh target': ['dst [addr]', 'net [netKeyIdx]', 'app [appKeyIdx]'],
  'mesh stat': ['get', 'clear'],
  'mesh prov': ['pb-gatt <on|off>', 'pb-adv <on|off>', 'uuid [uuidHex]'],
  'mesh test': ['net-send <messageHex>', 'iv-update', 'iv-update-test <on|off>', 'rpl-clear'],
  'mesh models dfd': [
    'get',
    'capabilities-get',
    'receivers-add <addr,imageIdx;...>',
    'receivers-delete-all',
    'receivers-get <first> <count>',
    'start <appKeyIdx> <slotIdx> [group] [true|false] [ttl] [timeoutBase] [mode]',
    'suspend',
    'cancel',
    'apply',
    'fw-get <fwidHex>',
    'fw-get-by-idx <slotIdx>',
    'fw-delete <fwidHex>',
    'fw-delete-all',
    'instance set <elementIdx>',
    'instance get-all',
  ],
  'mesh models dfu slot': ['add <size> <fwidHex> [metadataHex]', 'get <slotIdx>', 'del <slotIdx>', 'del-all'],
  'mesh models dfu metadata': [
    'comp-clear',
    'comp-add <cid> <pid> <vid> <crpl> <features>',
    'comp-elem-add <location> <sigCount> <vendorCount> <ids...>',
    'comp-hash-get [keyHex]',
    'encode <major> <minor> <revision> <build> <size> <coreType> <hash> <elements> [userHex]',
  ],
  'mesh models dfu cli': [
    'target <addr> <imageIdx>',
    'targets-reset',
    'target-state',
    'target-imgs [maxCount]',
    'target-check <slotIdx> <imageIdx>',
    'send <slotIdx> [group]',
    'cancel [addr]',
    'apply',
    'confirm',
    'suspend',
    'resume',
    'progress',
    'instance set <elementIdx>',
    'instance get-all',
  ],
  'mesh models dfu srv': [
    'applied',
    'rx-cancel',
    'progress',
    'instance set <elementIdx>',
    'instance get-all',
  ],
  'mesh models blob cli': [
    'target <addr>',
    'caps [group] [timeoutBase]',
    'tx <id> <size> <blockSizeLog> <chunkSize>',
    'tx-get [group]',
    'tx-cancel',
    'tx-suspend',
    'tx-resume',
  ],
  'mesh models blob srv': ['rx <id> [timeoutBase]', 'rx-cancel'],
};

interface MeshCommand {
  path: string[];
  parameters: string[];
}

const isParameter = (word: string): boolean => /^[<[]/.test(word);

const meshCommands: MeshCommand[] = Object.entries(commandsByPrefix).flatMap(([prefix, commands]) =>
  commands.map((command) => {
    const words = `${prefix} ${command}`.split(' ');
    return { path: words.filter((word) => !isParameter(word)), parameters: words.filter(isParameter) };
  }),
);

const startsWith = (words: string[], start: string[]): boolean =>
  start.every((word, position) => words[position] === word);

export interface Invocation {
  /** Such as `mesh models dfd start`. */
  name: string;
  args: string[];
  parameters: string[];
}

/** Undefined for a line that is none of the mesh commands known here. */
export function recognise(words: string[]): Invocation | undefined {
  const command = meshCommands.find(({ path }) => startsWith(words, path));
  return (
    command && {
      name: command.path.join(' '),
      args: words.slice(command.path.length),
      parameters: command.parameters,
    }
  );
}

export interface Completion {
  /** The word being typed, and what it may become. */
  stem: string;
  words: string[];
  /** For a whole command, how it is used. */
  usage?: string;
}

export function complete(line: string): Completion {
  const typed = line.trimStart().split(/\s+/);
  const stem = typed.pop() ?? '';
  const invocation = recognise(typed);
  const next = invocation
    ? (invocation.parameters[invocation.args.length]?.match(/\w+(?=\|)|(?<=\|)\w+/g) ?? [])
    : meshCommands.filter(({ path }) => startsWith(path, typed)).map(({ path }) => path[typed.length] ?? '');
  const words = [...new Set(next)].filter((word) => word.startsWith(stem)).sort();
  return { stem, words, usage: invocation && [invocation.name, ...invocation.parameters].join(' ') };
}
