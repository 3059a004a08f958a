import buffer from 'node:buffer';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { deserialize } from 'node:v8';

/** For one input: processor time that grows with its size, the heap, and the whole process. */
const usualLimits = { baseMs: 2000, msPerMiB: 500, heapMiB: 768, memoryMiB: 1280 };

buffer.INSPECT_MAX_BYTES = 8192;

const here = (name) => new URL(name, import.meta.url);

async function runChild(options, folder) {
  const flags = ['--import=tsx', '--expose-gc', `--max-old-space-size=${options.limits.heapMiB}`];
  const child = spawn(
    process.execPath,
    [...flags, fileURLToPath(here('child.ts')), JSON.stringify(options)],
    {
      // Targets write their files there, and must not read the user's own profiles.
      env: { ...process.env, FUZZ_FOLDER: folder, HOME: folder, USERPROFILE: folder },
      stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
    },
  );
  const [stderr, lines, [status, signal]] = await Promise.all([
    text(child.stdio[2]),
    text(child.stdio[3]),
    once(child, 'close'),
  ]);
  const reports = lines.split('\n').flatMap((line) => (line ? JSON.parse(line) : []));
  if (status === 0) return { reports };
  const cause = /^(watchdog|FATAL ERROR): .*/m.exec(stderr)?.[0];
  return { reports, fault: cause ?? `ended with ${signal ?? status}: ${stderr.slice(-1500)}` };
}

function findingOf(record, fault, seed) {
  const { target, index, input } = deserialize(record);
  const whole = {
    depth: null,
    maxArrayLength: 2000,
    maxStringLength: 4000,
    breakLength: Infinity,
    compact: true,
  };
  return { target, seed, index, fault, input: inspect(input, whole) };
}

/**
 * Runs the `targets` that the module `table` exports, in a process of their own. Each has `make(mutator)`,
 * which gives an input, and `run(input)`, which must return or throw one of our errors. A `share` scales its
 * runs, and `once` marks an input that is built and not mutated. A hang or a blow-up ends only its target.
 */
export async function fuzz(table, { runs = 1, seed = 1, only = '', limits = {} } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'meshdfu-fuzz-'));
  const journal = join(folder, 'journal');
  const options = {
    table: here(table).href,
    runs,
    seed,
    only,
    journal,
    limits: { ...usualLimits, ...limits },
  };
  const reports = [];
  const findings = [];
  try {
    for (let first = 0; ; ) {
      const { reports: finished, fault } = await runChild({ ...options, first }, folder);
      reports.push(...finished);
      for (const found of finished.flatMap((report) => report.findings))
        findings.push(findingOf(Buffer.from(found.record, 'base64'), found.fault, seed));
      if (!fault) return { reports, findings };
      const record = readFileSync(journal);
      if (record.length === 0) throw new Error(`The fuzzer itself ${fault}`);
      findings.push(findingOf(record, fault, seed));
      first = deserialize(record).position + 1;
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
