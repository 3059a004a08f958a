import type { Cause } from '../../state-machines/causes.js';

/** The reason, and the next step where there is one. */
type Explanation = readonly [reason: string, nextStep?: string];

const runAgain = 'Run the same push again.';

export const explanations: Record<Cause, Explanation> = {
  waiting: ['Waiting for its turn.'],
  receiving: ['Receiving the image.'],
  applying: ['Told to install the image.'],
  'holds-image': [
    'Holds the verified image.',
    'Install it with "meshdfu mesh apply", or push again without --defer-apply.',
  ],
  'runs-new-firmware': ['Reports the new firmware.'],
  'already-current': ['Already ran this firmware.'],
  'never-answered': [
    'Never answered.',
    "Check its power and range, that this is the address of its update element, and that its DFU and BLOB models are bound to the key. If it works otherwise, the distributor's replay list may be full: see --allow-rpl-clear.",
  ],
  'went-silent': [
    'Went silent during the transfer.',
    'Check its power and range, then run the same push again.',
  ],
  'silent-after-apply': [
    'Was told to install and has not been heard since; it may well be updated.',
    'Ask it later with "meshdfu mesh probe". If it needs long to restart, raise --reboot-time.',
  ],
  'left-network': [
    'Was told to install firmware that takes it off the network, so it cannot confirm.',
    'Provision it again, then ask it with "meshdfu mesh probe".',
  ],
  'replay-list-full': [
    "Cannot be heard: the distributor's replay list is full.",
    'Allow clearing the list with --allow-rpl-clear.',
  ],
  'metadata-rejected': [
    'Refused the metadata. A node takes only a newer version that fits its flash.',
    'Compare its version with that of the file: "meshdfu mesh probe" and "meshdfu inspect".',
  ],
  'runs-newer-firmware': [
    'Runs a newer version, and refuses to go back.',
    'Build the firmware with a higher version.',
  ],
  'wrong-image-index': ['Has no image with that index.', 'Choose another with --image-index.'],
  'no-room': ['Has no room for the image.', 'Use a smaller image.'],
  'verification-failed': [
    'Received the image, and refused it when verifying. A node that restarts just then reports the same.',
    'If it lost power, run the same push again. Otherwise check that the firmware is meant for this product.',
  ],
  busy: ['Is still busy with an earlier update.', 'Run the same push again; it frees such nodes first.'],
  'gave-up-waiting': [
    'Broke off the transfer: it restarted, or timed out while the distributor waited for another node.',
    runAgain,
  ],
  'transfer-error': ['Answered a step of the transfer with an error.', runAgain],
  'lost-contact': ['Was dropped for silence during the transfer, and answers again now.', runAgain],
  interrupted: ['The distribution ended before it had installed the image.', runAgain],
  'lost-image': ['Had verified the image, and restarted before it was installed.', runAgain],
  'missed-group-pass': [
    'Missed part of the transfer to its group.',
    'Run the same push again after applying.',
  ],
  stalled: [
    'The transfer made no progress. A node that answers but cannot store stalls it.',
    "Check the node's flash.",
  ],
  'distributor-stuck': [
    'Accepted the update, but the distributor could not begin the transfer.',
    'Run the same push again, or restart the distributor.',
  ],
  canceled: [
    'The distribution was canceled. If that was during apply, the node may have installed the image all the same.',
    runAgain,
  ],
  'never-started': ['Was listed after the distribution had ended; nothing was sent to it.', runAgain],
  'not-applied': ['Holds the image, but did not take the order to install it.', runAgain],
  'stuck-applying': ['Is stuck in Applying: the distributor did not hear its answer.', runAgain],
  'not-confirmed': [
    'Did not report the expected FWID after apply: its bootloader refused the image, or the FWID given was wrong.',
    'See what it runs with "meshdfu mesh probe".',
  ],
  'not-installed': [
    'Restarted with its old firmware: its bootloader refused or reverted the image.',
    'Check the signing key and the board. After signing the same build again, push with --reupload.',
  ],
  'would-unprovision': [
    "Held back: it would leave the network on apply, because the firmware's composition differs from its own.",
    'Check that the firmware is meant for it. To go ahead and provision it again afterwards, use --allow-unprovision.',
  ],
  'cannot-check': [
    'Held back: this distributor cannot ask whether the node would leave the network.',
    'Build the distributor with CONFIG_BT_MESH_SHELL_DFU_CLI, or go ahead unchecked with --allow-unprovision.',
  ],
  halted: ['Not attempted: the rollout was halted.', 'Mend the cause, then run the same push again.'],
  'dry-run': ['Would be updated.', 'Run the same command without --dry-run.'],
};
