import type { AnyStateMachine } from 'xstate';
import { blobClientMachine } from '../state-machines/blob-transfer/client.js';
import { blobServerMachine } from '../state-machines/blob-transfer/server.js';
import { directUpdateMachine } from '../state-machines/direct-update.js';
import { distributionMachine } from '../state-machines/distribution.js';
import { groupUpdateMachine } from '../state-machines/group-update.js';
import { rolloutMachine } from '../state-machines/rollout.js';
import { targetMachine } from '../state-machines/target.js';
import { toMermaid } from './mermaid.js';

const sections: [title: string, summary: string, machine: AnyStateMachine][] = [
  ['rollout', 'Runs waves until no node needs one, and plans afresh after each.', rolloutMachine],
  [
    'distribution',
    "Drives one batch. The states in kebab case, with `idle`, `completed` and `failed`, are the distributor's eight phases.",
    distributionMachine,
  ],
  ['target', "Follows one node. The top-level state is the node's verdict.", targetMachine],
  [
    'blob-transfer: client',
    'The simulated distributor runs it chunk by chunk. A push feeds it the percentage that the shell shows, to infer the block.',
    blobClientMachine,
  ],
  ['blob-transfer: server', 'Each simulated node runs it.', blobServerMachine],
  [
    'direct-update',
    'Updates one device. After every step it asks the device again, and chooses from the answer.',
    directUpdateMachine,
  ],
  [
    'group-update',
    'Takes all members through `direct-update` in stages, and back again if one fails.',
    groupUpdateMachine,
  ],
];

export const machinePageUrl = new URL('../docs/state-machines.md', import.meta.url);

export function machinePage(): string {
  const drawings = sections.map(
    ([title, summary, machine]) =>
      `## ${title}\n\n${summary}\n\n\`\`\`mermaid\n${toMermaid(machine)}\n\`\`\`\n`,
  );
  return [
    '# State machines\n\n`npm run draw` makes this page from `state-machines/`. Guards are in brackets, and the first that holds wins.\n',
    ...drawings,
  ].join('\n');
}
