import { createHash } from 'node:crypto';
import { stockBuild } from './mesh/build.js';

export interface ExportedNodeOptions {
  address: number;
  name?: string;
  groups?: readonly number[];
  /** Bound to both update models. Key 0 by default. */
  appKeys?: readonly number[];
  lowPower?: boolean;
}

export interface NetworkExportOptions {
  name: string;
  /** Of its first element. The second holds its update server. */
  distributorAddress: number;
  /** The distributor's. */
  replayListSize?: number;
  nodes: readonly ExportedNodeOptions[];
}

const timestamp = '2026-01-01T00:00:00Z';

const hex = (value: number): string => value.toString(16).toUpperCase().padStart(4, '0');
const keysOf = ({ appKeys = [0] }: ExportedNodeOptions): readonly number[] => appKeys;

/** 128 bits that are the same in every run, so that writing the file again changes nothing. */
const madeUp = (label: string): string =>
  createHash('sha256').update(label).digest('hex').slice(0, 32).toUpperCase();
const uuidFor = (label: string): string =>
  madeUp(`uuid ${label}`).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');

/** `elements` holds the ids of each element's DFU models. */
function exportNode(node: ExportedNodeOptions, elements: number[][], replayListSize: number): object {
  const { address, name, groups = [], lowPower } = node;
  const foundation = [0x0000, 0x0002].map((id) => ({ modelId: hex(id), bind: [], subscribe: [] }));
  const model = (id: number): object => ({
    modelId: hex(id),
    bind: [...keysOf(node)],
    subscribe: groups.map(hex),
  });
  return {
    UUID: uuidFor(hex(address)),
    name,
    deviceKey: madeUp(`device key ${address}`),
    unicastAddress: hex(address),
    security: 'secure',
    cid: '0059',
    pid: '0000',
    vid: '0000',
    crpl: hex(replayListSize),
    features: lowPower
      ? { relay: 2, proxy: 2, friend: 2, lowPower: 1 }
      : { relay: 1, proxy: 1, friend: 2, lowPower: 2 },
    configComplete: true,
    netKeys: [{ index: 0, updated: false }],
    appKeys: keysOf(node).map((index) => ({ index, updated: false })),
    elements: elements.map((ids, index) => ({
      index,
      location: '0000',
      models: [...(index === 0 ? foundation : []), ...ids.map(model)],
    })),
    excluded: false,
  };
}

/** A network as the nRF Mesh apps export it. Its keys are made up, and protect nothing. */
export function networkExport(options: NetworkExportOptions): object {
  const { name, distributorAddress, replayListSize = stockBuild.replayListSize, nodes } = options;
  const appKeys = [...new Set([0, ...nodes.flatMap(keysOf)])];
  const groups = [...new Set(nodes.flatMap((node) => node.groups ?? []))];
  const updateModels = [0x1400, 0x1402];
  const distributor = { address: distributorAddress, name: 'Distributor', appKeys };
  return {
    $schema: 'http://json-schema.org/draft-04/schema#',
    version: '1.0.1',
    meshUUID: uuidFor(name),
    meshName: name,
    timestamp,
    partial: false,
    netKeys: [
      {
        name: 'Primary Network Key',
        index: 0,
        key: madeUp('network key'),
        phase: 0,
        minSecurity: 'secure',
        timestamp,
      },
    ],
    appKeys: appKeys.map((index) => ({
      name: `Application Key ${index + 1}`,
      index,
      boundNetKey: 0,
      key: madeUp(`application key ${index}`),
    })),
    provisioners: [],
    nodes: [
      exportNode(distributor, [[0x1400, 0x1401, 0x1403, 0x1404], updateModels], replayListSize),
      ...nodes.map((node) => exportNode(node, [updateModels], stockBuild.replayListSize)),
    ],
    groups: groups.map((group, index) => ({
      name: `Group ${index + 1}`,
      address: hex(group),
      parentAddress: '0000',
    })),
    scenes: [],
  };
}
