export const verdicts = [
  'pending',
  'staged',
  'updated',
  'current',
  'unconfirmed',
  'rejected',
  'unreachable',
  'failed',
  'skipped',
] as const;

export type Verdict = (typeof verdicts)[number];
