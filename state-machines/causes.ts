/** Why a node has its verdict. Part of the public results, so a name keeps its meaning. */
export type Cause =
  // Under way, or well.
  | 'waiting'
  | 'receiving'
  | 'applying'
  | 'holds-image'
  | 'runs-new-firmware'
  | 'already-current'
  // Not heard.
  | 'never-answered'
  | 'went-silent'
  | 'silent-after-apply'
  | 'left-network'
  | 'replay-list-full'
  // Refused.
  | 'metadata-rejected'
  | 'runs-newer-firmware'
  | 'wrong-image-index'
  | 'no-room'
  | 'verification-failed'
  // Failed.
  | 'busy'
  | 'gave-up-waiting'
  | 'transfer-error'
  | 'lost-contact'
  | 'interrupted'
  | 'lost-image'
  | 'missed-group-pass'
  | 'stalled'
  | 'distributor-stuck'
  | 'canceled'
  | 'never-started'
  | 'not-applied'
  | 'stuck-applying'
  | 'not-confirmed'
  | 'not-installed'
  // Held back.
  | 'would-unprovision'
  | 'cannot-check'
  | 'halted'
  | 'dry-run';

/** The node answers, and neither it nor the image is known to be at fault. */
export const passingCauses: ReadonlySet<Cause> = new Set<Cause>([
  'busy',
  'gave-up-waiting',
  'transfer-error',
  'lost-contact',
  'interrupted',
  'lost-image',
  'stalled',
  'distributor-stuck',
  'not-applied',
  'stuck-applying',
]);
