import type { Finding } from '../../firmware/finding.js';

export interface Option {
  name: string;
  label: string;
  /** By default a tick box. */
  type?: 'text' | 'number' | 'time' | 'datetime-local';
  hint?: string;
  /** As the service's messages name it. The panel puts the label in its place. */
  flag?: string;
  /** The id of a list of suggestions. */
  list?: string;
}

export const imageChoice: Option = { name: 'image', type: 'text', label: 'Image to send', flag: '--image' };

const about =
  (...codes: string[]) =>
  ({ code }: Finding): boolean =>
    codes.includes(code);

export const meshChoices: (Option & { calledFor(finding: Finding): boolean })[] = [
  {
    name: 'composition',
    type: 'number',
    label: 'Composition',
    hint: 'Its position, from 0.',
    flag: '--composition',
    calledFor: about('several-compositions'),
  },
  {
    name: 'fwid',
    type: 'text',
    label: 'Firmware ID',
    hint: 'In hex.',
    flag: '--fwid',
    calledFor: about('no-mesh-metadata', 'fwid-mismatch'),
  },
  {
    name: 'metadata',
    type: 'text',
    label: 'Mesh metadata',
    hint: 'In hex.',
    flag: '--metadata',
    calledFor: about('no-mesh-metadata', 'vendor-model-hash-unsure'),
  },
  {
    name: 'fixMetadata',
    label: 'Correct the composition hash',
    flag: '--fix-metadata',
    calledFor: about('vendor-model-hash'),
  },
  {
    name: 'force',
    label: 'Send it in spite of an error finding',
    flag: '--force',
    calledFor: ({ severity }) => severity === 'error',
  },
];

const rebootTime: Option = {
  name: 'rebootSeconds',
  type: 'number',
  label: 'Seconds to restart',
  hint: 'How long a device may stay silent.',
};

export const approval: Option = {
  name: 'approveAfterCanary',
  label: 'Wait for my approval after the canary',
  hint: 'One node goes first. Try it out, then approve the rest.',
};

export const rolloutOptions: Option[] = [
  {
    name: 'deferApply',
    label: 'Send now, install when I say so',
    hint: 'The nodes keep the image and go on running the old one.',
    flag: '--defer-apply',
  },
  {
    name: 'allowUnprovision',
    label: 'Allow nodes to leave the network',
    hint: 'Firmware with other elements or models makes a node forget its network, and someone must provision it again. Unticked, such nodes are held back.',
    flag: '--allow-unprovision',
  },
  {
    name: 'allowReplayListClear',
    label: "Allow clearing the distributor's replay list",
    hint: 'Needed when there are more nodes than that list holds. For a short while afterwards, the distributor would accept a recorded message played again.',
    flag: '--allow-rpl-clear',
  },
];

export const moreRolloutOptions: Option[] = [
  { name: 'canaries', type: 'number', label: 'Canaries', hint: 'Nodes that go first.', flag: '--canary' },
  { name: 'maxFailures', type: 'number', label: 'Failures before halting', flag: '--max-failures' },
  { name: 'retries', type: 'number', label: 'Retries for each node', flag: '--retries' },
  { ...rebootTime, flag: '--reboot-time' },
  {
    name: 'group',
    type: 'text',
    label: 'Group address',
    hint: 'Every subscriber hears it.',
    flag: '--group',
  },
  { name: 'ttl', type: 'number', label: 'Time to live', hint: 'In hops.', flag: '--ttl' },
  {
    name: 'timeoutBase',
    type: 'number',
    label: 'Timeout base',
    hint: 'Lengthens the wait for a node, in steps of 10 s.',
  },
  {
    name: 'appKeyIndex',
    type: 'number',
    label: 'Application key index',
    hint: "By default the network file's, or 0.",
    flag: '--app-key',
  },
  { name: 'imageIndex', type: 'number', label: 'Image index', flag: '--image-index' },
  { name: 'unicast', label: 'Use no group', flag: '--unicast' },
  { name: 'pull', label: 'Let the nodes pull the image', flag: '--pull' },
  { name: 'tuned', label: 'The distributor has the tuned radio settings', flag: '--tuned' },
  { name: 'reupload', label: 'Upload even if the distributor has the image', flag: '--reupload' },
];

export const updateOptions: Option[] = [
  {
    name: 'selfConfirms',
    label: 'The firmware confirms itself',
    hint: 'Wait for that instead of confirming it.',
    flag: '--self-confirms',
  },
  {
    name: 'allowIrreversible',
    label: 'Allow an update with no way back',
    hint: 'Some bootloaders keep no old image. If the new one does not start, the device needs a visit.',
    flag: '--yes',
  },
];

export const moreUpdateOptions: Option[] = [
  rebootTime,
  { name: 'allowDistributor', label: 'Install even on a mesh distributor', flag: '--allow-distributor' },
];

export const healthCheck: Option = {
  name: 'healthCommand',
  type: 'text',
  label: 'Health check',
  hint: 'A shell command that must return 0 before the image is confirmed.',
};
