import { formatAddress, isGroup, isUnicast } from '../../shell/protocol.js';
import { MeshDfuError } from '../errors.js';

/**
 * `0x0010`; or `0010` and `C000`, as the mesh apps show addresses; or decimal `16`.
 * NaN for anything else.
 */
export function readAddress(text: string): number {
  const word = text.trim();
  if (/^[1-9]\d*$/.test(word)) return Number(word);
  const digits = /^0x([0-9a-f]+)$|^([0-9a-f]{4})$/i.exec(word);
  return digits ? Number.parseInt(digits[1] ?? digits[2] ?? '', 16) : Number.NaN;
}

export function parseNodeAddress(text: string): number {
  const address = readAddress(text);
  if (isUnicast(address)) return address;
  const hint = isGroup(address)
    ? 'That is a group. List the nodes themselves, and give the group with --group.'
    : 'Write it as 0x0010, from 0x0001 to 0x7fff.';
  throw new MeshDfuError('input', 'bad-address', `"${text.trim()}" is not a node's address.`, hint);
}

export function parseGroupAddress(text: string): number {
  const address = readAddress(text);
  if (isGroup(address)) return address;
  const hint = 'Write it as 0xc000, from 0xc000 to 0xfeff. Virtual addresses cannot carry an update.';
  throw new MeshDfuError('input', 'bad-address', `"${text.trim()}" is not a group address.`, hint);
}

/** Addresses and ranges such as `0x0010,0x0020-0x0027`, in order and without repeats. */
export function parseAddressList(text: string): number[] {
  const addresses: number[] = [];
  // Searching this skips what is listed already, so that a thousand wide ranges cost no more than one.
  const listed = Buffer.alloc(0x8001);
  const items = text.replace(/ ?(-|\.\.) ?/g, '-').split(/[\s,;]+/);
  for (const item of items.filter(Boolean)) {
    const ends = /^([^-]+)-([^-]+)$/.exec(item);
    const first = parseNodeAddress(ends?.[1] ?? item);
    const last = parseNodeAddress(ends?.[2] ?? item);
    if (last < first)
      throw new MeshDfuError(
        'input',
        'bad-address',
        `The range ${item} runs backwards.`,
        'Put the lower address first.',
      );
    for (let address = listed.indexOf(0, first); address <= last; address = listed.indexOf(0, address)) {
      listed[address] = 1;
      addresses.push(address);
    }
  }
  if (addresses.length > 0) return addresses;
  throw new MeshDfuError(
    'input',
    'bad-address',
    'The list of addresses is empty.',
    'Write it as 0x0010,0x0011.',
  );
}

/** The reverse of `parseAddressList`, with runs of three or more as ranges. */
export function formatAddressList(addresses: readonly number[]): string {
  const runs: number[][] = [];
  for (const address of addresses) {
    const run = runs.at(-1);
    if (run?.at(-1) === address - 1) run.push(address);
    else runs.push([address]);
  }
  const ends = (run: number[]): string =>
    [run[0], run.at(-1)].map((end) => formatAddress(end as number)).join('-');
  return runs.map((run) => (run.length < 3 ? run.map(formatAddress).join(',') : ends(run))).join(',');
}
