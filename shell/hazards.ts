import { rereadPauseMs, words as wordsOf } from './command.js';
import { DfdCommands } from './dfd.js';
import { type DistributionState, parseDistributionState } from './dfd-replies.js';
import type { Exec } from './exec.js';
import { type Invocation, recognise } from './mesh-commands.js';
import { type DistributionPhase, formatAddress, isUnicast } from './protocol.js';
import { answerText } from './reply-text.js';

/** Zephyr's default reply buffer, less the terminator. */
const shortestCutReply = 299;

/** Why a line should not be sent without a second thought. */
export interface Hazard {
  code: string;
  message: string;
}

export interface Situation {
  /** `mesh init` has been run in this session. */
  initialized: boolean;
  exec: Exec;
}

interface Rule extends Hazard {
  commands: RegExp;
  applies?(invocation: Invocation, situation: Situation): boolean;
  /** For a hazard that depends on the distribution. */
  during?(state: DistributionState): boolean;
}

const inPhase =
  (...phases: DistributionPhase[]) =>
  ({ phase }: DistributionState): boolean =>
    phases.includes(phase);
const stepping = inPhase('transfer-active', 'applying-update', 'canceling-update', 'transfer-suspended');
const underWay = (state: DistributionState): boolean => stepping(state) || state.phase === 'transfer-success';

const mayMeanTrue = (word: string): boolean => ['true', 'on', 'enable'].includes(word) || Number(word) > 0;

const behindItsBack =
  'This drives the update client behind the distribution server\'s back, and leaves its phase out of step. Use "mesh models dfd" instead.';
const groupApply =
  'Applying to a group reaches every subscriber, and leaves those beyond the replay list stuck in Applying until they get the whole image again.';

const rules: Rule[] = [
  {
    code: 'init-missing',
    commands: /dfu cli target-imgs$/,
    applies: (_, { initialized }) => !initialized,
    message:
      'Unless "mesh init" has run since the distributor started, it crashes when the node answers. Run "mesh init" first.',
  },
  {
    code: 'bypasses-distributor',
    commands: /dfu cli (target|targets-reset|send|apply|confirm|suspend|resume)$/,
    message: behindItsBack,
  },
  {
    code: 'bypasses-distributor',
    commands: /dfu cli cancel$/,
    applies: ({ args }) => args.length === 0,
    message: `${behindItsBack} To free one node, give its address.`,
  },
  {
    code: 'query-during-transfer',
    commands: /dfu cli (target-state|target-imgs|target-check|cancel)$/,
    applies: ({ name, args }) => !name.endsWith('cancel') || args.length > 0,
    during: stepping,
    message: "The node's answer can be taken for a step of the distribution, which then drops that node.",
  },
  {
    code: 'slot-in-use',
    commands: /dfu slot del(-all)?$/,
    during: underWay,
    message: 'The distribution is using the slot, and the shell deletes it regardless.',
  },
  {
    code: 'receivers-in-use',
    commands: /dfd receivers-delete-all$/,
    during: inPhase('transfer-success', 'transfer-suspended'),
    message:
      'This empties the list of a distribution that is not over, so its nodes can be neither resumed nor applied.',
  },
  {
    code: 'cancel-while-suspended',
    commands: /dfd cancel$/,
    during: inPhase('transfer-suspended'),
    message:
      'A cancel from Suspended leaves the BLOB client busy, and later starts fail. "meshdfu mesh cancel" cleans up after it.',
  },
  {
    code: 'blob-client-in-use',
    commands: /blob cli (target|caps|tx(-\w+)?)$/,
    during: underWay,
    message: 'The distribution is using the BLOB client.',
  },
  {
    code: 'apply-policy',
    commands: /dfd start$/,
    applies: ({ args: [, , , policy = 'true'] }) => policy !== 'true' && policy !== 'false',
    message:
      'Give "true" or "false". Zephyr 3.4 takes any other word for false, while Zephyr 4.1 takes 1 or "on" for true.',
  },
  {
    code: 'group-apply',
    commands: /dfd start$/,
    applies: ({ args: [, , group = '0', policy = 'true'] }) => Number(group) > 0 && mayMeanTrue(policy),
    message: `${groupApply} Give "false" after the group.`,
  },
  {
    code: 'group-apply',
    commands: /dfd apply$/,
    during: ({ phase, parameters }) => phase === 'transfer-success' && Boolean(parameters?.group),
    message: `${groupApply} "meshdfu mesh apply" goes node by node.`,
  },
  {
    code: 'metadata-dropped',
    commands: /dfu slot add$/,
    applies: ({ args: [, , metadata] }) => metadata !== undefined && !/^[0-9a-f]+$/i.test(metadata),
    message: 'The metadata is not bare hex, so the slot would get none, and no error would show.',
  },
  {
    code: 'replay-list-cleared',
    commands: /test rpl-clear$/,
    message:
      'Recorded messages can then be replayed to the distributor, and nodes outside a group transfer can crowd its receivers out.',
  },
  {
    code: 'leaves-network',
    commands: /^mesh reset-local$/,
    message: 'The device leaves the mesh network, and must be provisioned again.',
  },
  {
    code: 'restart-during-transfer',
    commands: /^kernel reboot/,
    during: underWay,
    message: 'A restart loses the receivers and the progress of the distribution.',
  },
];

/** Undefined for a device that is no distributor, whatever its shell says to an unknown command. */
export async function distributionState(exec: Exec): Promise<DistributionState | undefined> {
  const argv = wordsOf('mesh models dfd get');
  const first = await exec(argv);
  const isMute = first.status === 0 && first.output.trim() === '';
  const { output, status } = isMute ? await exec(argv, { afterMs: rereadPauseMs }) : first;
  const state = parseDistributionState(answerText(output));
  if (state || status !== 0 || output.length < shortestCutReply) return state;
  // Log lines may have pushed the answer out.
  return new DfdCommands(exec).state();
}

function numberHazards({ name, args, parameters }: Invocation): Hazard[] {
  const hazards: Hazard[] = [];
  for (const [position, argument] of args.entries()) {
    const parameter = parameters[position] ?? parameters.at(-1) ?? '';
    if (/Hex|\|/.test(parameter)) continue;
    // Up to 7, every base agrees.
    for (const digits of argument
      .split(/[,;]/)
      .filter((part) => /^0[0-7]+$/.test(part) && Number(part) > 7)) {
      const message = `The shell reads ${digits} as octal, that is ${Number.parseInt(digits, 8)}. For hex, write 0x${digits}.`;
      hazards.push({ code: 'leading-zero', message });
    }
    if (!/addr|group/.test(parameter)) continue;
    for (const address of argument.split(';').map((entry) => Number(entry.split(',')[0]))) {
      if (address > 0xffff) {
        hazards.push({
          code: 'address-wraps',
          message: `An address has 16 bits, so this one becomes ${formatAddress(address % 0x10000)}.`,
        });
      } else if (name.endsWith('receivers-add') && address >= 0 && !isUnicast(address)) {
        hazards.push({
          code: 'receiver-skipped',
          message: `${formatAddress(address)} is no unicast address. It is skipped, and success is reported.`,
        });
      }
    }
  }
  return hazards;
}

/** Asks the distributor for its phase only when a rule depends on it. */
export async function findHazards(words: string[], situation: Situation): Promise<Hazard[]> {
  const known = recognise(words);
  const invocation = known ?? { name: words.join(' '), args: [], parameters: [] };
  // The shell takes these for a request for help only straight after a command.
  if (['-h', '--help'].includes(invocation.args[0] ?? '')) return [];
  const matching = rules.filter(
    ({ commands, applies }) => commands.test(invocation.name) && (applies?.(invocation, situation) ?? true),
  );
  const state = matching.some(({ during }) => during) ? await distributionState(situation.exec) : undefined;
  const found = matching.flatMap(({ code, message, during }): Hazard[] => {
    if (!during) return [{ code, message }];
    return state && during(state)
      ? [{ code, message: `The distributor is in the phase ${state.phase}. ${message}` }]
      : [];
  });
  return [...found, ...numberHazards(invocation)];
}
