import { formatAddress, isGroup, isUnicast } from '../../../shell/protocol.js';
import { MeshDfuError } from '../../errors.js';
import {
  type ExportedModel,
  type ExportedNode,
  malformedExport,
  readExportDocument,
} from './export-document.js';
import { NodeFindings, partialExport } from './export-findings.js';
import { GroupCollector } from './groups.js';
import { modelIds } from './model-ids.js';
import type { MeshNetwork, MeshNode } from './network.js';

type Destination = ExportedModel['subscribe'][number];

interface Element {
  address: number;
  models: readonly ExportedModel[];
}

const featureOn = 1;

const holds = ({ models }: Element, id: string): boolean => models.some(({ modelId }) => modelId === id);
const isUpdateGroup = (to: Destination): to is number => to !== 'virtual' && isGroup(to);
const isVirtual = (to: Destination): boolean => to === 'virtual' || (to >= 0x8000 && to < 0xc000);

/** Some exports list a model twice, so its entries are merged. */
function settingsOf({ models }: Element, id: string): { keys: Set<number>; destinations: Set<Destination> } {
  const entries = models.filter(({ modelId }) => modelId === id);
  return {
    keys: new Set(entries.flatMap(({ bind }) => bind)),
    destinations: new Set(entries.flatMap(({ subscribe }) => subscribe)),
  };
}

function keysBoundToAll(element: Element, ids: readonly string[]): number[] {
  const [first = [], ...others] = ids.map((id) => settingsOf(element, id).keys);
  return [...first].filter((key) => others.every((keys) => keys.has(key)));
}

function elementsOf({ unicastAddress, elements }: ExportedNode): Element[] {
  return elements.map(({ index, models }, position) => ({
    address: unicastAddress + (index ?? position),
    models,
  }));
}

function groupsOf(element: Element, role: MeshNode['role'], findings: NodeFindings): number[] {
  const update = settingsOf(element, modelIds.updateServer).destinations;
  const blob = settingsOf(element, modelIds.blobServer).destinations;
  const either = [...new Set([...update, ...blob])];
  const heard = either.filter(isUpdateGroup);
  const groups = heard.filter((group) => update.has(group) && blob.has(group));
  if (groups.length < heard.length) findings.add('half-subscription', element.address);
  if (either.some(isVirtual)) findings.add('virtual-subscription', element.address);
  if (groups.length === 0 && role === 'target') findings.add('missing-subscription', element.address);
  return groups;
}

/** Undefined for a node that cannot be updated. */
function describeNode(
  exported: ExportedNode,
  elements: Element[],
  findings: NodeFindings,
): MeshNode | undefined {
  const [element, another] = elements.filter((one) => holds(one, modelIds.updateServer));
  if (!element) {
    const isDraft = elements.some((one) => holds(one, modelIds.draftUpdateServer));
    findings.add(isDraft ? 'draft-models' : 'no-update-server', exported.unicastAddress);
    return undefined;
  }
  const { address } = element;
  const role = elements.some((one) => holds(one, modelIds.distributionServer)) ? 'distributor' : 'target';
  const appKeys = keysBoundToAll(element, [modelIds.updateServer, modelIds.blobServer]);
  if (another) findings.add('several-update-servers', address);
  if (!holds(element, modelIds.blobServer)) findings.add('no-blob-server', address);
  else if (appKeys.length === 0) findings.add('missing-binding', address);
  const lowPower = exported.features?.lowPower ?? undefined;
  return {
    address,
    primaryAddress: exported.unicastAddress,
    name: exported.name,
    role,
    groups: groupsOf(element, role, findings),
    appKeys,
    lowPower: lowPower === undefined ? undefined : lowPower === featureOn,
    companyId: exported.cid ?? undefined,
    productId: exported.pid ?? undefined,
    replayListSize: exported.crpl ?? undefined,
  };
}

function sendingKeysOf(elements: Element[], findings: NodeFindings): number[] {
  const element = elements.find((one) => holds(one, modelIds.distributionServer));
  if (!element) return [];
  const keys = keysBoundToAll(element, [
    modelIds.distributionServer,
    modelIds.updateClient,
    modelIds.blobClient,
  ]);
  if (keys.length === 0) findings.add('distributor-unbound', element.address);
  return keys;
}

/** A node's first key is the one used, so those that a distributor can send with go first. */
function preferKeys(node: MeshNode, sendingKeys: ReadonlySet<number>, findings: NodeFindings): MeshNode {
  const { appKeys = [] } = node;
  const shared = appKeys.filter((key) => sendingKeys.has(key));
  if (sendingKeys.size > 0 && appKeys.length > 0 && shared.length === 0) {
    findings.add('key-not-on-distributor', node.address);
  }
  return { ...node, appKeys: [...new Set([...shared, ...appKeys])] };
}

/** Reads the configuration database that the nRF Mesh apps export. */
export function parseExport(text: string, fileName: string): MeshNetwork {
  const document = readExportDocument(text, fileName);
  const provisioners = new Set(document.provisioners.map(({ UUID }) => UUID));
  const findings = new NodeFindings();
  const groups = new GroupCollector();
  const nodes = new Map<number, MeshNode>();
  const sendingKeys = new Set<number>();

  for (const { address, name } of document.groups) if (isUpdateGroup(address)) groups.declare(address, name);
  document.nodes.forEach((exported, position) => {
    const elements = elementsOf(exported);
    if (!isUnicast(exported.unicastAddress) || !elements.every(({ address }) => isUnicast(address))) {
      throw malformedExport(fileName, `nodes[${position}] has an address outside 0x0001 to 0x7fff`);
    }
    // A group reaches its subscribers whether or not they are ours to update.
    for (const element of elements) {
      const { destinations } = settingsOf(element, modelIds.updateServer);
      for (const to of destinations) if (isUpdateGroup(to)) groups.subscribe(to, element.address);
    }
    if (exported.UUID && provisioners.has(exported.UUID)) return;
    if (exported.excluded || exported.blacklisted) {
      findings.add('excluded-nodes', exported.unicastAddress);
      return;
    }
    for (const key of sendingKeysOf(elements, findings)) sendingKeys.add(key);
    const node = describeNode(exported, elements, findings);
    if (!node) return;
    if (nodes.has(node.address)) {
      const message = `In ${fileName}, nodes[${position}] shares the address ${formatAddress(node.address)} with an earlier node.`;
      throw new MeshDfuError(
        'input',
        'duplicate-address',
        message,
        'Remove the stale node in the app, and export again.',
      );
    }
    nodes.set(node.address, node);
  });

  return {
    name: document.name,
    nodes: [...nodes.values()].map((node) => preferKeys(node, sendingKeys, findings)),
    groups: groups.list(),
    partial: document.partial,
    findings: [...(document.partial ? [partialExport] : []), ...findings.list()],
  };
}
