import { passingCauses } from '../../../state-machines/causes.js';
import type { JobVerdict, Timestamp } from '../model.js';

/**
 * `due`: a job is about to be made. `retrying`: it will be tried again by itself.
 * `held`: it waits for a person. `exempt`: the policy wants nothing of it.
 */
export const standings = ['current', 'due', 'updating', 'retrying', 'held', 'exempt'] as const;
export type Standing = (typeof standings)[number];

export interface MemberReport {
  device: number;
  name: string;
  address: string | null;
  version: string | null;
  standing: Standing;
  reason: string;
  package: number | null;
  job: number | null;
  retryAt: Timestamp | null;
}

export interface Judgement {
  standing: Standing;
  reason: string;
  job?: number;
  retryAt?: number;
}

/** How one member fared in one job of the policy. */
export interface Attempt {
  job: number;
  /** Null while the job goes on with other members. */
  finishedAt: number | null;
  canceled: boolean;
  /** The job itself broke off, as when the distributor is away. */
  brokeOff: boolean;
  offered: boolean;
  verdict: JobVerdict;
  cause: string;
  reason: string;
  versionAfter: string | null;
}

export const due: Judgement = { standing: 'due', reason: 'Its job comes next.' };

const firstPauseMs = 5 * 60_000;
const longestPauseMs = 6 * 3_600_000;
/** Asking a silent node is cheap, so that goes on for ever. A transfer takes the radio for hours. */
const mostTransfers = 3;

const passingFaults = new Set<string>([...passingCauses, 'missed-group-pass', 'never-started']);

function mayPass({ verdict, cause, canceled, brokeOff }: Attempt): boolean {
  if (canceled) return false;
  if (verdict === 'skipped') return brokeOff;
  return verdict === 'unreachable' || verdict === 'unconfirmed' || passingFaults.has(cause);
}

/** `attempts` are those at the present step of the member, oldest first. */
export function judgeAttempts(
  attempts: readonly Attempt[],
  seen: { version: string | null; at: number | null },
  now: number,
): Judgement {
  const last = attempts.at(-1);
  if (!last) return due;
  const { job, reason, verdict, finishedAt } = last;
  if (verdict === 'updated' || verdict === 'current')
    return last.versionAfter === seen.version ? { standing: 'current', reason, job } : due;
  if (!mayPass(last)) return { standing: 'held', reason, job };
  if (attempts.filter(({ offered }) => offered).length >= mostTransfers)
    return { standing: 'held', reason: `${mostTransfers} transfers have failed. ${reason}`, job };
  if (finishedAt === null) return { standing: 'retrying', reason, job };
  const retryAt = finishedAt + Math.min(firstPauseMs * 2 ** (attempts.length - 1), longestPauseMs);
  const isBack = verdict === 'unreachable' && (seen.at ?? 0) > finishedAt;
  return isBack || retryAt <= now ? due : { standing: 'retrying', reason, job, retryAt };
}
