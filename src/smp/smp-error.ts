import { MeshDfuError } from '../errors.js';

export const groups = {
  os: 0,
  image: 1,
  stat: 2,
  settings: 3,
  log: 4,
  crash: 5,
  run: 7,
  fs: 8,
  shell: 9,
  enumeration: 10,
  basic: 63,
} as const;

/** The general return codes that the client acts on. */
export const returnCodes = {
  noMemory: 2,
  noSuchEntry: 5,
  notSupported: 8,
  corrupt: 9,
  busy: 10,
  accessDenied: 11,
  tooOld: 12,
  tooNew: 13,
} as const;

type Meaning = readonly [code: string, words: string, hint?: string];

const SEE_LOG = "The device's own log may say more.";
const FREE_THE_SLOT =
  'Restart the device if an image is pending, and confirm the running image if it is on trial.';
const USE_SIGNED_IMAGE = 'Use the signed image that was built for this device.';
const FLASH_FAULT = "Restart the device and try again. If it persists, check the device's flash layout.";

const LIST_STATISTICS = 'See the names with "meshdfu stat list".';
const CHECK_SETTING = 'Give the full name, such as "app/level".';
const CHECK_PATH = 'Give the full path with its mount point, such as /lfs/notes.txt.';
const CHECK_VOLUME = "Check the device's file system, and that it has room.";

const generalMeanings: Record<number, Meaning> = {
  1: ['device-error', 'it gave no reason'],
  2: ['no-memory', 'it is out of memory', 'Wait a moment and try again.'],
  3: ['bad-argument', 'an argument is missing, too long or invalid'],
  4: ['device-timeout', 'the operation timed out', 'Try again.'],
  5: ['no-such-entry', 'there is no such entry'],
  6: ['wrong-state', 'its present state does not allow it'],
  7: ['reply-too-large', 'the reply does not fit its buffer', 'Ask for less at a time.'],
  8: ['not-supported', 'its firmware lacks this command', 'Build the firmware with this MCUmgr command.'],
  9: [
    'corrupt-request',
    'the request arrived cut short',
    'Over BLE, build the firmware with CONFIG_MCUMGR_TRANSPORT_BT_REASSEMBLY, or use a serial port.',
  ],
  10: ['device-busy', 'it is busy', 'Wait a moment and try again.'],
  11: ['access-denied', 'access is denied', "Check the firmware's access rules."],
  12: ['protocol-too-old', 'the SMP version is too old for it'],
  13: ['protocol-too-new', 'the SMP version is too new for it'],
};

const groupMeanings: Record<number, Record<number, Meaning>> = {
  [groups.os]: {
    2: [
      'bad-format',
      'the format string is invalid',
      'Use letters of "snrvbmpio" that the build has, or "a".',
    ],
    3: ['no-answer-to-query', 'the query has no answer'],
    4: ['clock-not-set', 'its clock is not set', 'Set it with "meshdfu datetime now".'],
    5: ['clock-failed', 'the clock command failed'],
    6: ['no-valid-value', 'the query has no valid value'],
  },
  [groups.image]: {
    2: ['flash-failed', 'the flash layout could not be read', FLASH_FAULT],
    3: ['no-image', 'the slot holds no image', 'Upload an image first.'],
    4: ['image-malformed', 'the image has no TLVs', USE_SIGNED_IMAGE],
    5: ['image-malformed', 'the image has an invalid TLV', USE_SIGNED_IMAGE],
    6: ['image-malformed', 'the image has several hashes', USE_SIGNED_IMAGE],
    7: ['image-malformed', 'a TLV of the image has the wrong size', USE_SIGNED_IMAGE],
    8: ['hash-not-found', 'no slot holds an image with that hash', 'Use a hash from the image list.'],
    9: ['no-free-slot', 'the slot is in use', FREE_THE_SLOT],
    10: ['flash-failed', 'the flash area could not be opened', 'Check the slot or image number.'],
    11: ['flash-failed', 'the flash could not be read', FLASH_FAULT],
    12: ['flash-failed', 'the flash could not be written', FLASH_FAULT],
    13: ['flash-failed', 'the flash could not be erased', FLASH_FAULT],
    14: ['bad-slot', 'there is no such slot', 'Check the slot or image number.'],
    15: ['no-memory', 'it is out of memory', 'Restart the device and try again.'],
    16: ['flash-failed', 'another flash write is open', FLASH_FAULT],
    17: ['flash-failed', 'no flash write is open', FLASH_FAULT],
    18: ['flash-failed', 'the slot has no flash device', FLASH_FAULT],
    19: ['flash-failed', 'the offset lies in no flash page', FLASH_FAULT],
    20: ['bad-argument', 'the offset is missing'],
    21: ['bad-argument', 'the length is missing'],
    22: ['image-malformed', 'the first chunk is shorter than an image header', USE_SIGNED_IMAGE],
    23: ['bad-image-magic', 'the data does not start with an MCUboot header', USE_SIGNED_IMAGE],
    24: ['bad-argument', 'the hash is missing or has the wrong length'],
    25: ['wrong-load-address', 'the image is built for another address', 'Use the build for the free slot.'],
    26: ['version-unreadable', 'the running version could not be read'],
    27: ['not-an-upgrade', 'the image is not newer than the running one', 'Use a higher version.'],
    28: ['already-pending', 'an image is already pending', FREE_THE_SLOT],
    29: ['image-malformed', "the image's vector table is invalid", USE_SIGNED_IMAGE],
    30: ['image-too-large', 'the image is larger than the slot', 'Use a smaller image or a larger slot.'],
    31: ['data-overrun', 'the data runs past the announced length', 'Let one client upload at a time.'],
    32: ['confirm-denied', 'only the running image may be confirmed', 'Test the image and restart first.'],
    33: ['image-is-active', 'the running image cannot be tested', 'Give the hash of the other slot.'],
    34: ['active-slot-unknown', 'it does not know which slot is running'],
  },
  [groups.stat]: {
    2: ['no-such-statistics', 'it has no such statistics group', LIST_STATISTICS],
    3: ['no-such-statistics', 'it has no statistics of that name', LIST_STATISTICS],
    4: ['bad-counter-size', 'the counters have a size that it cannot report'],
    5: ['statistics-aborted', 'reading the counters was broken off', 'Try again.'],
  },
  [groups.settings]: {
    2: ['setting-name-too-long', 'the name is too long', CHECK_SETTING],
    3: ['no-such-setting', 'there is no such setting', CHECK_SETTING],
    4: ['setting-unreadable', 'the setting cannot be read'],
    5: ['no-such-setting', 'no setting starts with that name', CHECK_SETTING],
    6: ['setting-unwritable', 'the setting cannot be written'],
    7: ['setting-undeletable', 'the setting cannot be deleted'],
    8: ['setting-unsavable', 'the setting cannot be saved'],
  },
  [groups.fs]: {
    2: ['bad-file-name', 'the file name is invalid', CHECK_PATH],
    3: ['no-such-file', 'there is no such file', CHECK_PATH],
    4: ['is-a-folder', 'that is a folder', CHECK_PATH],
    5: ['file-system-failed', 'the file could not be opened', CHECK_VOLUME],
    6: ['file-system-failed', 'seeking in the file failed', CHECK_VOLUME],
    7: ['file-system-failed', 'the file could not be read', CHECK_VOLUME],
    8: ['file-system-failed', 'the file could not be emptied', CHECK_VOLUME],
    9: ['file-system-failed', 'the file could not be deleted', CHECK_VOLUME],
    10: ['file-system-failed', 'the file could not be written', CHECK_VOLUME],
    11: ['wrong-file-offset', 'the data does not follow on what it has', 'Let one client upload at a time.'],
    12: [
      'offset-past-end',
      'the offset lies past the end of the file',
      'See its size with "meshdfu fs stat".',
    ],
    13: ['unknown-hash-type', 'it lacks that kind of hash', 'See its kinds with "meshdfu fs hash-types".'],
    14: ['no-mount-point', 'nothing is mounted there', CHECK_PATH],
    15: ['read-only', 'the file system is read-only', 'Use a path on another mount point.'],
    16: ['file-empty', 'the file is empty', 'An empty file has no hash on the device.'],
  },
  [groups.enumeration]: {
    2: ['too-many-groups', 'too many groups were asked for'],
    3: ['no-memory', 'it is out of memory', 'Wait a moment and try again.'],
    4: ['no-such-entry', 'it has fewer groups than that'],
  },
  [groups.basic]: {
    2: ['flash-failed', 'the storage partition could not be opened', FLASH_FAULT],
    3: ['flash-failed', 'the flash layout could not be read', FLASH_FAULT],
    4: ['flash-failed', 'the storage partition could not be erased', FLASH_FAULT],
  },
  [groups.shell]: {
    2: ['command-too-long', 'the command line is too long', 'Split it into shorter commands.'],
    3: ['empty-command', 'the command line is empty', 'Give a command, such as "help".'],
  },
};

/** The device answered, and said no. */
export class SmpError extends MeshDfuError {
  override readonly name: string = 'SmpError';
  /** The group whose table `rc` belongs to; undefined for a general code, as in every v1 error. */
  readonly group: number | undefined;
  readonly rc: number;

  constructor(commandName: string, rc: number, group?: number, reason?: string) {
    const table = group === undefined || rc === 1 ? generalMeanings : groupMeanings[group];
    const [code, words, hint = SEE_LOG] = table?.[rc] ?? ['device-error', 'it gave a code of its own'];
    const numbers = group === undefined ? `rc ${rc}` : `group ${group}, rc ${rc}`;
    const detail = reason ? `${numbers}: ${reason}` : numbers;
    super('refused', code, `The device refused the ${commandName} request: ${words} (${detail}).`, hint);
    this.group = group;
    this.rc = rc;
  }
}

export function hasReturnCode(error: unknown, rc: number, group?: number): error is SmpError {
  return error instanceof SmpError && error.rc === rc && error.group === group;
}
