import { formatAddress } from '../../../shell/protocol.js';
import type { Finding } from '../../firmware/finding.js';
import type { MeshNetwork, MeshNode } from './network.js';

/** What the file does not say is null. */
export interface ListedNode {
  address: string;
  name: string | null;
  role: 'target' | 'distributor';
  primaryAddress: string | null;
  groups: string[] | null;
  labels: readonly string[];
  appKeys: readonly number[] | null;
  lowPower: boolean | null;
  companyId: string | null;
  productId: string | null;
  replayListSize: number | null;
}

export interface NetworkReport {
  name: string | null;
  partial: boolean;
  nodes: ListedNode[];
  groups: { address: string; name: string | null; reaches: string[] }[];
  findings: readonly Finding[];
}

const hexOrNull = (value: number | undefined): string | null =>
  value === undefined ? null : formatAddress(value);

function listNode(node: MeshNode): ListedNode {
  return {
    address: formatAddress(node.address),
    name: node.name ?? null,
    role: node.role ?? 'target',
    primaryAddress: hexOrNull(node.primaryAddress),
    groups: node.groups?.map(formatAddress) ?? null,
    labels: node.labels ?? [],
    appKeys: node.appKeys ?? null,
    lowPower: node.lowPower ?? null,
    companyId: hexOrNull(node.companyId),
    productId: hexOrNull(node.productId),
    replayListSize: node.replayListSize ?? null,
  };
}

/** The JSON of `nodes`. Groups and findings are those of the whole network. */
export function reportNetwork(
  network: MeshNetwork,
  nodes: readonly MeshNode[] = network.nodes,
): NetworkReport {
  return {
    name: network.name ?? null,
    partial: network.partial,
    nodes: nodes.map(listNode),
    groups: network.groups.map(({ address, name, reaches }) => ({
      address: formatAddress(address),
      name: name ?? null,
      reaches: reaches.map(formatAddress),
    })),
    findings: network.findings,
  };
}
