import type { Finding } from '../../firmware/finding.js';
import { someNodes } from './summary.js';

const servers = 'the Firmware Update Server and the BLOB Transfer Server';

const meanings = {
  'no-blob-server': [
    'warning',
    'No BLOB Transfer Server beside the update server',
    'Such firmware cannot receive an image.',
  ],
  'missing-binding': [
    'warning',
    `No application key is bound to both ${servers}`,
    'Bind one in the app, or no update can arrive.',
  ],
  'distributor-unbound': [
    'warning',
    'No application key is bound to all of the Firmware Distribution Server, Firmware Update Client and BLOB Transfer Client',
    'Bind one in the app before distributing.',
  ],
  'key-not-on-distributor': [
    'warning',
    'No application key in common with a distributor',
    "Bind the distributor's key in the app.",
  ],
  'half-subscription': [
    'warning',
    `Only one of ${servers} subscribes to a group`,
    'Subscribe both in the app.',
  ],
  'virtual-subscription': [
    'warning',
    'A virtual label cannot carry an update',
    'Subscribe to a group from 0xc000 in the app.',
  ],
  'missing-subscription': [
    'info',
    'No group can carry an update',
    `Unicast works but is slower: in the app, subscribe ${servers} to one group.`,
  ],
  'several-update-servers': [
    'info',
    'Several elements hold an update server',
    'The first is the one to update.',
  ],
  'draft-models': [
    'warning',
    'Left out for using the DFU models from before Mesh 1.1',
    'Update them by other means.',
  ],
  'excluded-nodes': ['info', 'Left out as excluded from the network', 'Their groups may still reach them.'],
  'no-update-server': [
    'info',
    'Left out for having no Firmware Update Server',
    'If one has it, read its composition in the app and export again.',
  ],
} as const satisfies Record<string, readonly [Finding['severity'], cause: string, remedy: string]>;

export type NodeFindingCode = keyof typeof meanings;

/** One finding for each kind of trouble, however many nodes have it. */
export class NodeFindings {
  readonly #addresses = new Map<string, number[]>();

  add(code: NodeFindingCode, address: number): void {
    const addresses = this.#addresses.get(code) ?? [];
    addresses.push(address);
    this.#addresses.set(code, addresses);
  }

  list(): Finding[] {
    return Object.entries(meanings).flatMap(([code, [severity, cause, remedy]]) => {
      const addresses = this.#addresses.get(code);
      return addresses ? [{ code, severity, message: `${cause}: ${someNodes(addresses)}. ${remedy}` }] : [];
    });
  }
}

export const partialExport: Finding = {
  code: 'partial-export',
  severity: 'warning',
  message:
    'The export is partial, so a group may reach nodes that it does not show. Export the whole network.',
};
