import type { Situation } from '../../state-machines/direct-update.js';
import type { ImageSlot } from '../smp/groups/image.js';
import { type Bootloader, hasTrials } from './bootloader.js';
import type { DeviceView } from './device-link.js';
import type { UpdateWarning } from './options.js';
import { holds, type WantedImage } from './payload.js';

/** One wanted image beside the two slots that the device has for it. */
export interface Standing {
  wanted: WantedImage;
  active: ImageSlot | undefined;
  spare: ImageSlot | undefined;
  runs: boolean;
  inSpare: boolean;
  /** The device does not list what this image runs, as with an nRF5340's network core. */
  hidden: boolean;
}

export interface Evidence {
  view: DeviceView;
  standings: Standing[];
  bootloader: Bootloader;
  /** Image numbers that this run has uploaded in full. A listed hash alone does not show that. */
  uploaded: ReadonlySet<number>;
  /** Image numbers that this run has seen pending. */
  armed: ReadonlySet<number>;
}

export function standingsIn({ slots }: DeviceView, images: readonly WantedImage[]): Standing[] {
  return images.map((wanted) => {
    const own = slots.filter(({ image }) => image === wanted.number);
    const active = own.find((slot) => slot.active);
    const spare = own.find((slot) => slot !== active && (active !== undefined || slot.slot === 1));
    const [runs = false, inSpare = false] = [active, spare].map((slot) => slot && holds(slot, wanted));
    return { wanted, active, spare, runs, inSpare, hidden: !active && wanted.number > 0 };
  });
}

/** Where versions decide, a pending slot can simply be written over. */
export function blocksUpload({ spare, inSpare, runs }: Standing, bootloader: Bootloader): boolean {
  return Boolean(spare?.pending) && !inSpare && (runs || bootloader.family !== 'by-version');
}

/** The next restart would boot the wanted image. RAM-load builds do not list that as pending. */
export function isArmed({ runs, inSpare, spare }: Standing, { family }: Bootloader): boolean {
  return !runs && inSpare && (Boolean(spare?.pending) || family === 'by-version');
}

export function needsUpload(
  { wanted, runs, inSpare, spare }: Standing,
  uploaded: ReadonlySet<number>,
): boolean {
  return !runs && !(inSpare && (spare?.pending || uploaded.has(wanted.number)));
}

/** Recovery lists only images that pass validation, and some builds leave the hash out. */
export function recoveryHolds({ view, standings, uploaded }: Evidence): boolean {
  const first = view.slots.find(({ image, slot }) => image === 0 && slot === 0);
  if (!first) return false;
  return standings.every(
    ({ wanted }) => holds(first, wanted) || (first.hash.length === 0 && uploaded.has(0)),
  );
}

export function situationOf(evidence: Evidence): Situation {
  const { view, standings, bootloader, uploaded, armed } = evidence;
  if (view.server === 'recovery') return recoveryHolds(evidence) ? 'armed' : 'absent';
  if (view.server === 'closed') return armed.size > 0 ? 'unseen' : 'needs-recovery';
  if (standings.some((standing) => blocksUpload(standing, bootloader))) return 'other-pending';

  const visible = standings.filter(({ hidden }) => !hidden);
  // Where there are no trials, a build may list nothing as confirmed.
  const onTrial = visible.some(
    ({ active, spare }) => !active?.confirmed && (hasTrials(bootloader) || spare?.confirmed),
  );
  if (visible.every(({ runs }) => runs) && !standings.some(({ hidden, spare }) => hidden && spare?.pending)) {
    if (visible.length > 0) return onTrial ? 'on-trial' : 'running';
    if (armed.size === standings.length) return 'unseen';
  }
  if (onTrial) return 'other-on-trial';
  if (bootloader.family === 'in-place') return 'needs-recovery';
  if (standings.some((standing) => needsUpload(standing, uploaded))) return 'absent';
  const unmarked = standings.some(({ runs, spare }) => !runs && !spare?.pending);
  return unmarked && !(bootloader.family === 'by-version' && armed.size > 0) ? 'stored' : 'armed';
}

/** The steps with no way back that lie between here and a finished update. */
export function warningsFor(
  { view, standings, bootloader }: Evidence,
  othersGetNoTrial: boolean,
): UpdateWarning[] {
  if (view.server === 'recovery' || bootloader.family === 'in-place') {
    const message =
      'The bootloader will write over the application, with no fallback. If that is cut short, or the image is bad, the device is left in recovery or does not start.';
    return [{ code: 'no-fallback', message }];
  }
  const lacking = standings.filter(({ runs }) => !runs);
  if (bootloader.family === 'overwrite') {
    return [
      { code: 'no-revert', message: 'This bootloader overwrites the running image, and cannot revert.' },
    ];
  }
  if (bootloader.family === 'by-version') {
    const message = `This device ${bootloader.inferred ? 'seems to run' : 'runs'} the highest version that it holds, with no trial and no revert.`;
    return [{ code: 'no-revert', message }];
  }
  return lacking.flatMap(({ wanted: { number }, hidden, inSpare, spare }): UpdateWarning[] => {
    if (hidden || (number > 0 && othersGetNoTrial)) {
      const why = hidden ? 'does not list what it runs' : 'will not confirm what it runs';
      const message = `The device ${why} as image ${number}, so that image gets no trial and is not reverted.`;
      return [{ code: 'image-without-trial', message }];
    }
    if (!inSpare || !spare?.permanent) return [];
    const message =
      'The new image is already marked as permanent, so the next restart installs it with no trial.';
    return [{ code: 'already-permanent', message }];
  });
}
