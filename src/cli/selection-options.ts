import { type Command, InvalidArgumentError } from 'commander';
import { MeshDfuError } from '../errors.js';
import type { Finding } from '../firmware/finding.js';
import { parseAddressList, readAddress } from '../mesh/address.js';
import type { MeshNetwork, MeshNode } from '../mesh/network/network.js';
import type { Selection } from '../mesh/network/select.js';

export interface SelectionFlags {
  /** Lists of addresses and ranges, as typed. So is `exclude`. */
  to?: string[];
  /** A path. */
  network?: string;
  match?: string[];
  inGroup?: string[];
  product?: number[];
  exclude?: string[];
}

export interface LoadedSelection {
  nodes: MeshNode[];
  network?: MeshNetwork;
}

const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];

function collectProduct(text: string, earlier: number[] = []): number[] {
  const id = text.trim() === '0' ? 0 : readAddress(text);
  if (id <= 0xffff) return [...earlier, id];
  throw new InvalidArgumentError('Write it as 0x000a.');
}

/** The flags that choose among nodes. Each may be repeated. */
export function addSelectors(command: Command): Command {
  return command
    .option('--to <addresses>', 'addresses and ranges, such as 0x0010,0x0020-0x0027', collect)
    .option('--match <pattern>', 'only nodes with such a name; * and ? are wildcards', collect)
    .option('--in-group <group>', 'only nodes in this group, by address or name', collect)
    .option('--product <id>', 'only nodes with this product id', collectProduct)
    .option('--exclude <addresses>', 'leave out these addresses and ranges', collect);
}

export function addSelectionOptions(command: Command): Command {
  return addSelectors(
    command.option('--network <file>', "the nRF Mesh app's network export, or a CSV of nodes"),
  );
}

const addressesIn = (lists: string[] = []): number[] => [...new Set(lists.flatMap(parseAddressList))];

/** A range may have gaps, but an address that stands alone is meant to exist. */
function singleAddressesIn(lists: string[] = []): number[] {
  return addressesIn(
    lists.map((list) => list.replace(/\b\w+ ?(-|\.\.) ?\w+/g, '')).filter((rest) => /\w/.test(rest)),
  );
}

function bareNodes(flags: SelectionFlags): MeshNode[] {
  const examples =
    'Add --to 0x0010,0x0020-0x0027, or --network office.json, or --network office.json --match "Hall*".';
  if (flags.match || flags.inGroup || flags.product) {
    throw new MeshDfuError('input', 'usage', '--match, --in-group and --product need --network.', examples);
  }
  if (!flags.to) throw new MeshDfuError('input', 'usage', 'No nodes were given.', examples);
  const excluded = new Set(addressesIn(flags.exclude));
  const addresses = addressesIn(flags.to).filter((address) => !excluded.has(address));
  if (addresses.length > 0) return addresses.map((address) => ({ address }));
  throw new MeshDfuError(
    'input',
    'no-nodes-selected',
    '--exclude leaves out every node of --to.',
    'Exclude fewer.',
  );
}

/** Applies the flags to a network that has been read. */
export async function selectByFlags(
  network: MeshNetwork,
  flags: SelectionFlags,
  role?: Selection['role'],
): Promise<Required<LoadedSelection>> {
  const { selectNodes, unknownAddresses } = await import('../mesh/network/select.js');
  const { someNodes } = await import('../mesh/network/summary.js');
  const [addresses, exclude] = [addressesIn(flags.to), addressesIn(flags.exclude)];
  const advice = 'Digits without 0x or a leading zero are decimal. "meshdfu nodes" lists the file.';
  const unknown = unknownAddresses(network.nodes, singleAddressesIn(flags.to));
  if (unknown.length > 0) {
    const message = `--to names ${someNodes(unknown)} that the file does not list as updatable.`;
    throw new MeshDfuError('input', 'unknown-node', message, advice);
  }
  const { match: names, inGroup: groups, product: productIds } = flags;
  const nodes = selectNodes(network, { addresses, names, groups, productIds, exclude, role });

  // A slip here would update the very node that was to be spared.
  const missed = unknownAddresses(network.nodes, singleAddressesIn(flags.exclude));
  if (missed.length === 0) return { nodes, network };
  const message = `--exclude names ${someNodes(missed)} that the file does not list as updatable. ${advice}`;
  const finding: Finding = { code: 'unknown-exclusion', severity: 'warning', message };
  return { nodes, network: { ...network, findings: [...network.findings, finding] } };
}

/** `role` narrows a network file when `--to` is not given. */
export async function loadSelection(
  flags: SelectionFlags,
  role?: Selection['role'],
): Promise<LoadedSelection> {
  if (flags.network === undefined) return { nodes: bareNodes(flags) };
  const { readNetwork } = await import('../mesh/network/read.js');
  return selectByFlags(await readNetwork(flags.network), flags, role);
}
