import { MeshDfuError } from '../../errors.js';

const rfc3339 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)?(Z|[+-]\d\d:\d\d)?$/;

/** Without a zone the time is UTC, as in mcumgr. */
export function parseDateTime(text: string): Date {
  const [, day, time, fraction = '', zone = 'Z'] = rfc3339.exec(text.trim().toUpperCase()) ?? [];
  const local = `${day}T${time}`;
  const result = new Date(`${local}${fraction}${zone}`);
  // Date would take 30 February for a day in March.
  if (!Number.isNaN(result.getTime()) && new Date(`${local}Z`).toISOString().startsWith(local)) return result;
  const hint = 'Give "now", or a time such as 2026-03-02T22:44:00Z or 2026-03-02T22:44:00-08:00.';
  throw new MeshDfuError('input', 'bad-datetime', `"${text}" is no RFC 3339 date and time.`, hint);
}
