import { assign, setup } from 'xstate';
import { provided } from './provided.js';

/** Where a device stands in relation to the new firmware. */
export type Situation =
  | 'running'
  /** Runs it, and would revert at the next restart. */
  | 'on-trial'
  /** Would boot it at the next restart. */
  | 'armed'
  | 'stored'
  | 'absent'
  /** The spare slot is the fallback of something unconfirmed. */
  | 'other-on-trial'
  | 'other-pending'
  /** Only the bootloader can write the one slot. */
  | 'needs-recovery'
  /** The device will not say whether it runs it. */
  | 'unseen';

export interface Survey {
  situation: Situation;
  /** Some slot lists the new firmware. */
  listed: boolean;
  /** The device has yet to be vetted, or a step with no way back lies ahead. */
  needsApproval: boolean;
}

/** How far to go. A group takes all its members to one goal before the next. */
export type Goal = 'approved' | 'stored' | 'tried' | 'confirmed';

export type Setback = 'reverted' | 'rejected' | 'unhealthy' | 'not-self-confirmed';

export type UpdateEnd = Setback | 'installed' | 'held' | 'not-restarted' | 'unseen' | 'unsettled';

/** What the run has done so far. A new process starts without it, and loses only time. */
export interface UpdateProgress {
  uploaded: boolean;
  /** The device was restarted to boot the firmware. */
  started: boolean;
  seenRunning: boolean;
  healthy: boolean;
}

export const noProgress: UpdateProgress = {
  uploaded: false,
  started: false,
  seenRunning: false,
  healthy: false,
};

export interface DirectUpdateInput {
  goal: Goal;
  selfConfirms: boolean;
  progress: UpdateProgress;
}

export interface DirectUpdateOutput {
  end: UpdateEnd;
  progress: UpdateProgress;
}

interface DirectUpdateContext extends DirectUpdateInput {
  survey: Survey;
  rounds: number;
}

/** An undisturbed update takes six. */
const mostRounds = 24;
const goals: Goal[] = ['approved', 'stored', 'tried', 'confirmed'];

const directUpdate = setup({
  types: {} as { context: DirectUpdateContext; input: DirectUpdateInput; output: DirectUpdateOutput },
  actors: {
    inspect: provided<Survey>(),
    /** Rejects when the update must not go on. */
    approve: provided(),
    /** Erases a pending image, or else boots it. */
    clear: provided(),
    enterRecovery: provided(),
    upload: provided(),
    mark: provided(),
    restart: provided(),
    /** Undefined when the device gave no answer. */
    checkHealth: provided<boolean | undefined>(),
    /** False when the image is still on trial at the deadline. */
    awaitSelfConfirm: provided<boolean>(),
    /** False when the device will not confirm a further image while that runs. */
    confirm: provided<boolean>(),
  },
  guards: {
    is: ({ context }, situation: Situation) => context.survey.situation === situation,
    goalIsAtMost: ({ context }, goal: Goal) => goals.indexOf(context.goal) <= goals.indexOf(goal),
    tooManyRounds: ({ context }) => context.rounds > mostRounds,
    runsIt: ({ context }) => ['running', 'on-trial'].includes(context.survey.situation),
    wasStarted: ({ context }) => context.progress.started || context.progress.seenRunning,
    needsApproval: ({ context }) => context.survey.needsApproval,
    unchecked: ({ context }) => !context.progress.healthy,
    selfConfirms: ({ context }) => context.selfConfirms,
    keptOrSeen: ({ context }) => context.survey.listed || context.progress.seenRunning,
    uploadedHere: ({ context }) => context.progress.uploaded,
  },
  actions: {
    note: assign(({ context }, done: Partial<UpdateProgress>) => ({
      progress: { ...context.progress, ...done },
    })),
  },
});

const is = (situation: Situation) => ({ type: 'is', params: situation }) as const;
const goalIsAtMost = (goal: Goal) => ({ type: 'goalIsAtMost', params: goal }) as const;
const note = (done: Partial<UpdateProgress>) => ({ type: 'note', params: done }) as const;
const end = (output: UpdateEnd) => ({ type: 'final', output }) as const;

function yes({ event }: { event: { output: boolean | undefined } }): boolean {
  return event.output === true;
}

function no({ event }: { event: { output: boolean | undefined } }): boolean {
  return event.output === false;
}

/** Asks the device after every step, so that a lost reply, a power cut and a new process are all the same. */
export const directUpdateMachine = directUpdate.createMachine({
  id: 'direct-update',
  context: ({ input }) => ({
    ...input,
    survey: { situation: 'absent', listed: false, needsApproval: true },
    rounds: 0,
  }),
  output: ({ context, event }) => ({
    end: (event as { output?: unknown }).output as UpdateEnd,
    progress: context.progress,
  }),
  initial: 'inspecting',
  states: {
    inspecting: {
      invoke: {
        src: 'inspect',
        onDone: {
          target: 'choosing',
          actions: assign({
            survey: ({ event }) => event.output,
            rounds: ({ context }) => context.rounds + 1,
          }),
        },
      },
    },
    choosing: {
      always: [
        { guard: 'tooManyRounds', target: 'unsettled' },
        { guard: 'runsIt', target: 'running' },
        { guard: is('unseen'), target: 'unseen' },
        { guard: 'wasStarted', target: 'notRunning' },
        { guard: 'needsApproval', target: 'approving' },
        { guard: goalIsAtMost('approved'), target: 'held' },
        { guard: is('other-on-trial'), target: 'endingTrial' },
        { guard: is('other-pending'), target: 'clearing' },
        { guard: is('needs-recovery'), target: 'enteringRecovery' },
        { guard: is('absent'), target: 'uploading' },
        { guard: goalIsAtMost('stored'), target: 'held' },
        { guard: is('stored'), target: 'marking' },
        { target: 'restarting' },
      ],
    },
    approving: { invoke: { src: 'approve', onDone: 'inspecting' } },
    endingTrial: { invoke: { src: 'restart', onDone: 'inspecting' } },
    clearing: { invoke: { src: 'clear', onDone: 'inspecting' } },
    enteringRecovery: { invoke: { src: 'enterRecovery', onDone: 'inspecting' } },
    uploading: {
      invoke: { src: 'upload', onDone: { target: 'inspecting', actions: note({ uploaded: true }) } },
    },
    marking: { invoke: { src: 'mark', onDone: 'inspecting' } },
    restarting: {
      invoke: { src: 'restart', onDone: { target: 'inspecting', actions: note({ started: true }) } },
    },
    notRunning: {
      always: [
        { guard: is('armed'), target: 'notRestarted' },
        { guard: 'keptOrSeen', target: 'reverted' },
        { guard: 'uploadedHere', target: 'rejected' },
        // What an earlier run left in the slot may have been cut short.
        { target: 'choosing', actions: note({ started: false }) },
      ],
    },
    // The only way to a confirm leads through here.
    running: {
      always: [
        { guard: goalIsAtMost('stored'), target: 'held' },
        { guard: 'unchecked', target: 'checking', actions: note({ seenRunning: true }) },
        { guard: is('running'), target: 'installed' },
        { guard: 'selfConfirms', target: 'awaitingSelfConfirm' },
        { guard: goalIsAtMost('tried'), target: 'held' },
        { target: 'confirming' },
      ],
    },
    checking: {
      invoke: {
        src: 'checkHealth',
        onDone: [
          { guard: yes, target: 'inspecting', actions: note({ healthy: true }) },
          { guard: no, target: 'unhealthy' },
          { target: 'inspecting' },
        ],
      },
    },
    awaitingSelfConfirm: {
      invoke: {
        src: 'awaitSelfConfirm',
        onDone: [{ guard: yes, target: 'inspecting' }, { target: 'notSelfConfirmed' }],
      },
    },
    confirming: {
      invoke: {
        src: 'confirm',
        onDone: [
          { guard: yes, target: 'inspecting' },
          { target: 'endingTrial', actions: note({ started: false, seenRunning: false, healthy: false }) },
        ],
      },
    },
    installed: end('installed'),
    held: end('held'),
    reverted: end('reverted'),
    rejected: end('rejected'),
    unhealthy: end('unhealthy'),
    notSelfConfirmed: end('not-self-confirmed'),
    notRestarted: end('not-restarted'),
    unseen: end('unseen'),
    unsettled: end('unsettled'),
  },
});
