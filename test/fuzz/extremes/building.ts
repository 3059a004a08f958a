import { targets as mutated } from '../targets.js';

export const MiB = 2 ** 20;
export const fill = (unit, size) => unit.repeat(Math.floor(size / unit.length));
export const list = (item, size) => `[${fill(`${item},`, size)}${item}]`;
export const file = (...parts) => Buffer.from(parts.join(''));
export const numbered = (count, make) => Array.from({ length: count }, (_, at) => make(at));
/** JSON with `text` in place of the string "@". */
export const jsonWith = (value, text) => file(JSON.stringify(value).replace('"@"', () => text));

export const targets = {};
export function add(target, inputs) {
  for (const [name, make] of Object.entries(inputs))
    targets[`${target}: ${name}`] = { once: true, make, run: mutated[target].run };
}

/** One input that goes through several runs, any of which may end in an error of ours. */
export function addRuns(name, make, runsOf) {
  const run = async (input) => {
    const raw = (await Promise.allSettled(runsOf(input))).find(({ reason }) => reason && !reason.hint);
    if (raw) throw raw.reason;
  };
  targets[`${name} => accepted`] = { once: true, make, run };
}
