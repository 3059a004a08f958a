import type { UpdateEnd } from '../../state-machines/direct-update.js';
import type { ErrorReport } from '../errors.js';

export type Failure = Exclude<UpdateEnd, 'installed' | 'held'> | 'not-booted';

const SEE_CONSOLE = "Watch the device's console while it restarts.";

export const failures: Record<Failure, ErrorReport> = {
  reverted: {
    code: 'reverted',
    message: 'The new firmware was booted, and the device restarted before it was confirmed.',
    hint: `If the power failed, run the same command again. Otherwise it crashed: ${SEE_CONSOLE.toLowerCase()}`,
  },
  'not-booted': {
    code: 'not-booted',
    message: 'The bootloader passed the new image over, or the device did not restart.',
    hint: 'Check that its version is higher, and that it is linked for the free slot.',
  },
  rejected: {
    code: 'image-rejected',
    message: 'The bootloader erased the new image.',
    hint: `Check its signing key, version and security counter. ${SEE_CONSOLE}`,
  },
  unhealthy: {
    code: 'unhealthy',
    message: 'The health command failed.',
    hint: 'Check the command, and the firmware.',
  },
  'not-self-confirmed': {
    code: 'not-self-confirmed',
    message: 'The new firmware ran, but did not confirm itself in time.',
    hint: 'Allow it longer with --confirm-timeout, or leave out --self-confirms.',
  },
  'not-restarted': {
    code: 'not-restarted',
    message: 'The device holds the new firmware, but three resets did not start it.',
    hint: 'Release its recovery button if it has one, switch it off and on, and run the same command again.',
  },
  unseen: {
    code: 'not-seen-running',
    message: 'The device took the firmware and restarted, but does not list what it now runs.',
    hint: 'It may well be updated. Check by other means.',
  },
  unsettled: {
    code: 'unsettled',
    message: 'The device keeps changing its state, or losing the link, at the same step.',
    hint: 'Check its power and that no other program talks to it, then run the same command again.',
  },
};
