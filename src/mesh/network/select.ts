import { formatAddress } from '../../../shell/protocol.js';
import { MeshDfuError } from '../../errors.js';
import { readAddress } from '../address.js';
import type { MeshNetwork, MeshNode } from './network.js';
import { someNodes, someOf } from './summary.js';

/** A node must meet every criterion that is given, and one value of each. */
export interface Selection {
  /** They need not all exist. A node's primary address counts too, here and in `exclude`. */
  addresses?: number[];
  /** Patterns with `*` and `?`, in any case. */
  names?: string[];
  /** By address or name. */
  groups?: string[];
  productIds?: number[];
  exclude?: number[];
  /** Applies only when no addresses are given. */
  role?: 'target' | 'distributor' | 'any';
}

interface Criterion {
  meets(node: MeshNode): boolean;
  /** Completes "No node ...". */
  wanted: string;
  /** What the nodes have instead. */
  found(nodes: readonly MeshNode[]): string;
}

const folded = (text: string): string => text.normalize('NFKC').replace(/\s+/g, ' ').trim().toLowerCase();
const listed = (what: string, values: string[]): string =>
  values.length > 0 ? `${what}: ${someOf([...new Set(values)])}.` : `${what}: none.`;
const addressesFound = (nodes: readonly MeshNode[]): string =>
  `There ${nodes.length === 1 ? 'is' : 'are'} ${someNodes(nodes.map(({ address }) => address))}.`;

/** Backs up only to the latest star; a regular expression would take exponential time over many. */
function matchesPattern(pattern: readonly string[], name: readonly string[]): boolean {
  let next = 0;
  let star: { next: number; at: number } | undefined;
  for (let at = 0; at < name.length; ) {
    if (pattern[next] === '*') star = { next: ++next, at };
    else if (pattern[next] === '?' || pattern[next] === name[at]) [next, at] = [next + 1, at + 1];
    else if (star) [next, at] = [star.next, ++star.at];
    else return false;
  }
  return pattern.slice(next).every((character) => character === '*');
}

function isAmong(addresses: readonly number[]): (node: MeshNode) => boolean {
  const set = new Set<number | undefined>(addresses);
  return ({ address, primaryAddress }) => set.has(address) || set.has(primaryAddress);
}

function byName(names: string[]): Criterion {
  const patterns = names.map((name) => [...folded(name)]);
  return {
    meets: ({ name = '' }) => patterns.some((pattern) => matchesPattern(pattern, [...folded(name)])),
    wanted: `has a name like "${names.join('" or "')}"`,
    found: (nodes) =>
      `${listed(
        'Names',
        nodes.flatMap(({ name }) => name ?? []),
      )} A pattern covers the whole name, as in "*hall*".`,
  };
}

function byGroup(wanted: string[], network: MeshNetwork): Criterion {
  const names = new Set(wanted.map(folded));
  const addresses = new Set(wanted.map(readAddress));
  const titles = new Map<number, string>();
  for (const { address, name } of network.groups) {
    if (name === undefined) continue;
    titles.set(address, `${name} (${formatAddress(address)})`);
    if (names.has(folded(name))) addresses.add(address);
  }
  const groupsOf = ({ groups = [], labels = [] }: MeshNode): string[] => [
    ...groups.map((group) => titles.get(group) ?? formatAddress(group)),
    ...labels,
  ];
  return {
    meets: ({ groups = [], labels = [] }) =>
      groups.some((group) => addresses.has(group)) || labels.some((label) => names.has(folded(label))),
    wanted: `takes updates in the group "${wanted.join('" or "')}"`,
    found: (nodes) => listed('Groups', nodes.flatMap(groupsOf)),
  };
}

function byProduct(ids: number[]): Criterion {
  return {
    meets: ({ productId }) => productId !== undefined && ids.includes(productId),
    wanted: `has the product id ${ids.map(formatAddress).join(' or ')}`,
    found: (nodes) =>
      listed('Product ids', nodes.flatMap(({ productId }) => productId ?? []).map(formatAddress)),
  };
}

function criteriaOf(selection: Selection, network: MeshNetwork): Criterion[] {
  const { addresses, names, groups, productIds, exclude = [], role = 'any' } = selection;
  const criteria: Criterion[] = [];
  if (addresses?.length) {
    criteria.push({ meets: isAmong(addresses), wanted: 'has one of these addresses', found: addressesFound });
  } else if (role !== 'any') {
    criteria.push({
      meets: (node) => (node.role ?? 'target') === role,
      wanted: `is a ${role}`,
      found: (nodes) => `${addressesFound(nodes)} Give addresses to choose nodes of another role.`,
    });
  }
  if (names?.length) criteria.push(byName(names));
  if (groups?.length) criteria.push(byGroup(groups, network));
  if (productIds?.length) criteria.push(byProduct(productIds));
  const isExcluded = isAmong(exclude);
  return [
    ...criteria,
    { meets: (node) => !isExcluded(node), wanted: 'is left after the exclusions', found: addressesFound },
  ];
}

/** In the order of the file. Never empty: it throws, and says what there is to choose from. */
export function selectNodes(network: MeshNetwork, selection: Selection): MeshNode[] {
  let nodes = [...network.nodes];
  if (nodes.length === 0) {
    const hint = 'Run "meshdfu nodes" on the file to see why.';
    throw new MeshDfuError('input', 'no-nodes-selected', 'The network has no updatable nodes.', hint);
  }
  for (const { meets, wanted, found } of criteriaOf(selection, network)) {
    const left = nodes.filter(meets);
    if (left.length === 0) {
      const scope = nodes.length < network.nodes.length ? ` among the ${nodes.length} chosen so far` : '';
      throw new MeshDfuError('input', 'no-nodes-selected', `No node${scope} ${wanted}.`, found(nodes));
    }
    nodes = left;
  }
  return nodes;
}

/** Those of `addresses` that select no node. */
export function unknownAddresses(nodes: readonly MeshNode[], addresses: readonly number[]): number[] {
  const known = new Set(nodes.flatMap(({ address, primaryAddress }) => [address, primaryAddress]));
  return addresses.filter((address) => !known.has(address));
}
