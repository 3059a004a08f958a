import type { Finding } from '../../firmware/finding.js';

/** A node that can be updated. What a list does not say is undefined. */
export interface MeshNode {
  /** Of the element that holds the Firmware Update Server. */
  address: number;
  /** Of its first element, by which the apps know it. */
  primaryAddress?: number;
  name?: string;
  role?: 'target' | 'distributor';
  /** The groups to which both its update server and its BLOB server subscribe. */
  groups?: readonly number[];
  /** Groups that a list names without an address. They serve only to select. */
  labels?: readonly string[];
  /** The application keys, by index, that are bound to both. */
  appKeys?: readonly number[];
  lowPower?: boolean;
  companyId?: number;
  productId?: number;
  /** How many sources it can hear. */
  replayListSize?: number;
}

export interface MeshGroup {
  address: number;
  name?: string;
  /** Every element that an update sent to this group would reach, updatable or not. */
  reaches: readonly number[];
}

export interface MeshNetwork {
  name?: string;
  nodes: readonly MeshNode[];
  groups: readonly MeshGroup[];
  /** Nodes were left out of the file, so a group may reach more than it shows. */
  partial: boolean;
  findings: readonly Finding[];
}
