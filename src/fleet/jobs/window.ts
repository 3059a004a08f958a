import { z } from 'zod';

const weekdays = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] as const;

function clockIn(timeZone: string): Intl.DateTimeFormat {
  return new Intl.DateTimeFormat('en-US', {
    timeZone,
    weekday: 'short',
    hour: '2-digit',
    minute: '2-digit',
    hourCycle: 'h23',
  });
}

function isTimeZone(name: string): boolean {
  try {
    clockIn(name);
    return true;
  } catch {
    return false;
  }
}

const timeOfDay = z.string().regex(/^([01]\d|2[0-3]):[0-5]\d$/, 'Write a time as 22:00.');

export const windowSchema = z
  .strictObject({
    from: timeOfDay,
    to: timeOfDay.describe('If not after `from`, it is on the next day.'),
    timeZone: z.string().max(64).refine(isTimeZone, 'Name a time zone such as Europe/Oslo.'),
    days: z.array(z.enum(weekdays)).min(1).optional().describe('The days on which it opens. By default all.'),
  })
  .describe('Waves start, and nodes restart, only inside it. A transfer that is under way goes on.');

export type MaintenanceWindow = z.infer<typeof windowSchema>;

/** Making one is slow, and the queue asks every second. */
const clocks = new Map<string, Intl.DateTimeFormat>();

/** Goes by the clock on the wall there, so it follows daylight saving. */
export function isOpen(window: MaintenanceWindow | undefined, now: number): boolean {
  if (!window) return true;
  const { from, to, timeZone, days = weekdays } = window;
  const clock = clocks.get(timeZone.toLowerCase()) ?? clockIn(timeZone);
  clocks.set(timeZone.toLowerCase(), clock);
  const parts = Object.fromEntries(
    clock.formatToParts(now).map(({ type, value }) => [type, value.toLowerCase()]),
  );
  const time = `${parts.hour}:${parts.minute}`;
  const today = weekdays.indexOf(parts.weekday as (typeof weekdays)[number]);
  const opensOn = (day: number): boolean => days.some((name) => name === weekdays.at(day));
  if (from < to) return opensOn(today) && time >= from && time < to;
  return time >= from ? opensOn(today) : time < to && opensOn(today - 1);
}
