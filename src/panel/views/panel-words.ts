import {
  imageChoice,
  meshChoices,
  moreRolloutOptions,
  moreUpdateOptions,
  rolloutOptions,
  updateOptions,
} from '../start/options.js';

const flagPattern = /(?<=^|[\s(])--[a-z][a-z-]*/g;

const labels = new Map(
  [imageChoice, meshChoices, rolloutOptions, moreRolloutOptions, updateOptions, moreUpdateOptions]
    .flat()
    .map(({ flag, label }) => [flag, label]),
);

/** In this order, and before the flags that are left. */
const phrases: [commandLine: RegExp, panel: string][] = [
  [/Run the same command without --dry-run/g, 'Start the rollout'],
  [/Install it with "meshdfu mesh apply", or push again without --defer-apply/g, 'Choose “Install now”'],
  [/run the same (push|command)( again)?/g, 'retry the job'],
  [/Run the same (push|command)( again)?/g, 'Retry the job'],
  [/"meshdfu mesh probe" and "meshdfu inspect"/g, 'probe it on the Fleet page, and see the Packages page'],
  [/"meshdfu mesh probe"/g, 'a probe from the Fleet page'],
  [/"meshdfu inspect"/g, 'the Packages page'],
  [/use "meshdfu push"/g, 'add it as a distributor and start a rollout'],
  [/Name some with --to or --network/g, 'Import the network, or type their addresses'],
  [/Allow clearing the list with --allow-rpl-clear/g, 'Tick --allow-rpl-clear'],
  [/push with --reupload/g, 'start a job with --reupload'],
  [/The job's option allowIrreversible permits/g, 'Ticking --yes permits'],
  [/Allow it longer with --confirm-timeout, or leave out/g, 'Check the firmware, or leave out'],
  [/([Gg])ive (?=--(fwid|metadata)\b)/g, '$1ive a value for '],
  [/Give --image the file name of one of/g, 'Set --image to one of'],
  [/Give --composition one of/g, 'Set --composition to one of'],
  [/Add (?=--fix-metadata)/g, 'Tick '],
  [/add (?=--(allow-distributor|yes))/g, 'tick '],
];

const rephrase = (text: string): string =>
  phrases.reduce((changed, [commandLine, panel]) => changed.replace(commandLine, panel), text);

/** The service's messages are written for the command line. What the panel has no control for stays as it is. */
export const inPanelWords = (text: string): string =>
  rephrase(text).replace(flagPattern, (flag) =>
    labels.has(flag) ? `the option “${labels.get(flag)}”` : flag,
  );

export const namesOption = (text: string): boolean =>
  (rephrase(text).match(flagPattern) ?? []).some((flag) => labels.has(flag));
