// Runs targets on their inputs, and writes a line of JSON for each. `fuzz.ts` starts it.
import { ftruncateSync, openSync, writeSync } from 'node:fs';
import { serialize } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { crc32 } from 'node:zlib';
import { ShellError } from '../../shell/exec.js';
import { isErrorReport, MeshDfuError } from '../../src/errors.js';
import { Mutator } from './mutator.js';

const { table, only, first, runs, seed, limits, journal } = JSON.parse(process.argv[2]);
const results = 3;
const journalFile = openSync(journal, 'w');

/** The running input's serial number, and its processor time in ms: 0 between inputs. */
const current = new Int32Array(new SharedArrayBuffer(8));
const workerData = { current, mostMemoryMiB: limits.memoryMiB };
new Worker(new URL('watchdog.mjs', import.meta.url), { workerData, execArgv: [] }).unref();

function sizeOf(input) {
  if (typeof input === 'string' || input instanceof Uint8Array) return input.length;
  return Object.values(input ?? {}).reduce((sum, part) => sum + sizeOf(part), 0);
}

const isOurs = (error) =>
  (error instanceof MeshDfuError || error instanceof ShellError) && isErrorReport(error);

/** What a target returns may name its outcome further. */
async function outcomeOf(target, input) {
  current.set([current[0] + 1, limits.baseMs + (limits.msPerMiB * sizeOf(input)) / 2 ** 20]);
  try {
    const result = await target.run(input);
    return typeof result === 'string' ? `accepted ${result}`.trim() : 'accepted';
  } catch (error) {
    if (isOurs(error)) return error.code;
    throw error;
  } finally {
    current[1] = 0;
  }
}

async function fuzz(name, target, position) {
  const inputs = target.once ? 1 : Math.ceil(runs * (target.share ?? 1));
  const started = process.cpuUsage();
  const outcomes = {};
  const findings = new Map();
  for (let index = 0; index < inputs; index++) {
    const input = await target.make(new Mutator(crc32(`${seed} ${name} ${index}`)));
    // A built input is known by its name, and may be very large.
    const record = serialize({ position, target: name, index, input: target.once ? undefined : input });
    writeSync(journalFile, record, 0, record.length, 0);
    if (target.once) globalThis.gc();
    try {
      const outcome = await outcomeOf(target, input);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    } catch (error) {
      const fault = String(error?.stack ?? error).slice(0, 1000);
      const place = /^ +at .*/m.exec(fault)?.[0] ?? fault;
      if (!findings.has(place)) findings.set(place, { fault, record: record.toString('base64') });
    }
    ftruncateSync(journalFile);
  }
  const ms = Math.round(process.cpuUsage(started).user / 1000);
  return { name, inputs, ms, outcomes, findings: [...findings.values()] };
}

const { targets } = await import(table);
for (const [position, [name, target]] of Object.entries(targets).entries()) {
  if (position < first || !new RegExp(only).test(name)) continue;
  writeSync(results, `${JSON.stringify(await fuzz(name, target, position))}\n`);
}
process.exit(0);
