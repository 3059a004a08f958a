import { type Command, InvalidArgumentError } from 'commander';
import { MeshDfuError } from '../../errors.js';
import type { MaintenanceWindow } from '../../fleet/jobs/window.js';

export interface ServerFlags {
  server?: string;
  /** A path, as is `ca`. */
  tokenFile?: string;
  ca?: string;
}

export interface HandOverFlags extends ServerFlags {
  /** ISO 8601, in UTC. */
  startAt?: string;
  window?: MaintenanceWindow;
  approveAfterCanary?: boolean;
}

/** Without an offset it is this machine's time. */
export function parseStartTime(text: string): string {
  const [, day, time] =
    /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)$/.exec(text.trim().toUpperCase()) ??
    [];
  const start = new Date(`${day}T${time}`);
  // Date turns 30 February into a day of March.
  if (start.getTime() >= 0 && new Date(`${day}T00:00Z`).toISOString().startsWith(`${day}`))
    return start.toISOString();
  throw new InvalidArgumentError(
    'Write it as 2031-03-14T22:00, or with an offset as 2031-03-14T22:00+01:00.',
  );
}

/** The service checks the times and the zone. */
export function parseWindow(text: string): MaintenanceWindow {
  const form = /^(?:((?:(?:mon|tue|wed|thu|fri|sat|sun),?)+) +)?(\d\d?:\d\d)-(\d\d?:\d\d)(?: +(\S+))?$/i;
  const [, days, from, to, timeZone = Intl.DateTimeFormat().resolvedOptions().timeZone] =
    form.exec(text.trim()) ?? [];
  if (!from || !to)
    throw new InvalidArgumentError('Write it as 22:00-05:00, or "sat,sun 22:00-05:00 Europe/Oslo".');
  return {
    from: from.padStart(5, '0'),
    to: to.padStart(5, '0'),
    timeZone,
    days: days?.toLowerCase().match(/\w{3}/g) as MaintenanceWindow['days'],
  };
}

export function addAccessOptions(command: Command): Command {
  return command
    .option('--token-file <file>', "the service's token (default: MESHDFU_TOKEN)")
    .option('--ca <pem>', "the authority that signed the service's certificate");
}

/** For every command that a service can carry out. */
export function addHandOverOptions(command: Command): Command {
  return addAccessOptions(
    command.option('--server <url>', 'hand the job to this service, and follow it; -c names a device there'),
  )
    .option('--start-at <time>', 'not before this, as 2031-03-14T22:00', parseStartTime)
    .option(
      '--window <hours>',
      'only within these, as 22:00-05:00 or "sat,sun 22:00-05:00 Europe/Oslo"',
      parseWindow,
    );
}

/** A run that was meant for tonight must not start now. */
export function handsOver({
  server,
  tokenFile,
  ca,
  startAt,
  window,
  approveAfterCanary,
}: HandOverFlags): boolean {
  if (server !== undefined) return true;
  if (!(tokenFile ?? ca ?? startAt ?? window ?? approveAfterCanary)) return false;
  throw new MeshDfuError(
    'input',
    'usage',
    '--start-at, --window, --approve-after-canary, --token-file and --ca need a service.',
    'Add --server URL. "meshdfu serve" runs one.',
  );
}
