import { assign, setup } from 'xstate';
import type { Cause } from './causes.js';

export type TargetEvent =
  /** It is to get the image, perhaps once more. */
  | { type: 'QUEUED' }
  /** `verified`: it is through, but the transfer is not. */
  | { type: 'RECEIVING'; verified?: boolean }
  | { type: 'VERIFIED' }
  | { type: 'TOLD_TO_APPLY' }
  /** The node's own word on its firmware. */
  | { type: 'RUNS_NEW' }
  | { type: 'RUNS_OLD'; idle: boolean }
  | { type: 'SILENT'; cause?: Cause }
  | { type: 'CANCELED' }
  | { type: 'REFUSED' | 'FAILED' | 'HELD_BACK'; cause: Cause };

interface TargetContext {
  cause: Cause;
  /** The image was offered to it in this run. */
  offered: boolean;
  /** Since the image was last offered. */
  toldToApply: boolean;
  /** Likewise. */
  verified: boolean;
}

const target = setup({
  types: {} as { context: TargetContext; events: TargetEvent },
  guards: {
    wasOffered: ({ context }) => context.offered,
    wasToldToApply: ({ context }) => context.toldToApply,
    // A restart turns a verified image into one that "failed verification". Only a verified one is applied.
    hadVerified: ({ context, event }) =>
      (context.verified || context.toldToApply) &&
      event.type === 'REFUSED' &&
      event.cause === 'verification-failed',
    restartedWithout: ({ context, event }) => context.toldToApply && event.type === 'RUNS_OLD' && event.idle,
  },
  actions: {
    /** The event's cause, if it brings one. */
    because: assign({ cause: ({ event }, cause: Cause) => ('cause' in event && event.cause) || cause }),
    offer: assign({
      offered: true,
      toldToApply: false,
      verified: ({ event }) => event.type === 'RECEIVING' && event.verified === true,
    }),
    hold: assign({ offered: true, toldToApply: false, verified: true }),
    loseImage: assign({ cause: 'lost-image', toldToApply: false, verified: true }),
    tell: assign({ offered: true, toldToApply: true }),
    forgetApply: assign({ toldToApply: false, verified: false }),
  },
});

const because = (cause: Cause) => ({ type: 'because', params: cause }) as const;

const notInstalled = {
  guard: 'restartedWithout',
  target: '#target.failed',
  actions: because('not-installed'),
} as const;
const interrupted = [notInstalled, { target: '#target.failed', actions: because('interrupted') }] as const;

/**
 * One node's way to its verdict, which is the name of the top-level state. Only `RUNS_NEW` leads to
 * `updated`, and the node's own word overrules whatever the distributor said.
 */
export const targetMachine = target.createMachine({
  id: 'target',
  context: { cause: 'waiting', offered: false, toldToApply: false, verified: false },
  initial: 'pending',
  on: {
    QUEUED: '.pending.waiting',
    RECEIVING: '.pending.receiving',
    VERIFIED: '.staged',
    TOLD_TO_APPLY: '.pending.applying',
    RUNS_NEW: [{ guard: 'wasOffered', target: '.updated' }, { target: '.current' }],
    SILENT: [
      { guard: 'wasToldToApply', target: '.unconfirmed', actions: because('silent-after-apply') },
      { guard: 'wasOffered', target: '.unreachable', actions: because('went-silent') },
      { target: '.unreachable', actions: because('never-answered') },
    ],
    // A node that is already installing does not stop.
    CANCELED: [
      { guard: 'wasToldToApply', target: '.unconfirmed', actions: because('silent-after-apply') },
      { target: '.failed', actions: because('canceled') },
    ],
    REFUSED: [
      { guard: 'hadVerified', target: '.failed', actions: 'loseImage' },
      { target: '.rejected', actions: because('metadata-rejected') },
    ],
    FAILED: { target: '.failed', actions: because('transfer-error') },
    HELD_BACK: { target: '.skipped', actions: because('halted') },
  },
  states: {
    pending: {
      initial: 'waiting',
      states: {
        waiting: { entry: ['forgetApply', because('waiting')] },
        receiving: { entry: ['offer', because('receiving')], on: { RUNS_OLD: interrupted } },
        applying: { entry: ['tell', because('applying')], on: { RUNS_OLD: interrupted } },
      },
    },
    staged: { entry: ['hold', because('holds-image')], on: { RUNS_OLD: interrupted } },
    updated: {
      entry: because('runs-new-firmware'),
      on: { SILENT: {}, CANCELED: {}, RUNS_OLD: { target: 'failed', actions: because('not-installed') } },
    },
    current: { entry: because('already-current'), on: { SILENT: {} } },
    unconfirmed: { on: { RUNS_OLD: interrupted } },
    rejected: { on: { SILENT: {} } },
    unreachable: { on: { SILENT: {}, RUNS_OLD: { target: 'failed', actions: because('lost-contact') } } },
    failed: { on: { RUNS_OLD: notInstalled } },
    skipped: { on: { SILENT: {} } },
  },
});
