import { describe, expect, it } from 'vitest';
import { fuzz } from './fuzz.js';

const { FUZZ_RUNS, FUZZ_ONLY: only = '', SEED: seed = '1' } = process.env;
const runs = Number(FUZZ_RUNS ?? 60);
// The watchdog ends each input, however many there are.
const unhurried = { timeout: 0 };

/** Outcomes that lie behind a checksum or a signature, and that a quick run meets many times. */
const deepOutcomes = {
  'image, rehashed': 'accepted bad-signature',
  'hex, checksummed': 'accepted bad-hash',
  'Nordic archive': 'archive-malformed',
  tar: 'artifact-incomplete',
  artifact: 'artifact-malformed',
  'manufacturing image': 'manufacturing-malformed',
  'serial frame, with its CRC': 'bad-reply',
  'CoAP over serial': 'bad-reply',
};

describe('every parser returns, or throws an error of ours, within its time and memory', unhurried, () => {
  it('for damaged inputs', async () => {
    const { reports, findings } = await fuzz('targets.ts', { runs, seed, only });
    if (FUZZ_RUNS) {
      const summary = ({ inputs, ms, outcomes }) => ({ inputs, ms, outcomes: Object.keys(outcomes).length });
      console.table(Object.fromEntries(reports.map((report) => [report.name, summary(report)])));
    }
    expect(findings).toEqual([]);
    if (only) return;
    const outcomesOf = new Map(reports.map(({ name, outcomes }) => [name, Object.keys(outcomes)]));
    for (const [name, outcome] of Object.entries(deepOutcomes))
      expect(outcomesOf.get(name), name).toContain(outcome);
    // A target whose seeds have gone stale would be refused at the door every time.
    const isAccepted = (outcome) => outcome.startsWith('accepted');
    const shutOut = reports.filter(
      ({ inputs, outcomes }) => inputs >= 60 && !Object.keys(outcomes).some(isAccepted),
    );
    expect(shutOut).toEqual([]);
  });

  it('for extreme inputs', async () => {
    const { reports, findings } = await fuzz('extremes.ts', {
      only: only || (FUZZ_RUNS ? '' : '^(?!.*slow)'),
    });
    expect(findings).toEqual([]);
    const found = reports.map(({ name, outcomes }) =>
      name.replace(/\S+$/, Object.keys(outcomes)[0].split(' ')[0]),
    );
    expect(found).toEqual(reports.map(({ name }) => name));
  });
});

describe('the fuzzer', unhurried, () => {
  const patient = { baseMs: 60_000 };

  it.each([
    ['hang', { baseMs: 500 }, /over 500 ms of processor time/],
    ['heap', { ...patient, heapMiB: 64 }, /heap out of memory/],
    ['buffers', { ...patient, memoryMiB: 300 }, /over 300 MiB of memory/],
    ['crash', patient, /^RangeError.*planted\.ts/s],
  ])('reports a planted %s with its input, and goes on', async (target, limits, fault) => {
    const { reports, findings } = await fuzz('planted.ts', {
      runs: 50,
      seed: 7,
      only: `${target}|sound`,
      limits,
    });
    expect(findings).toMatchObject([{ target, seed: 7, fault: expect.stringMatching(fault) }]);
    const [length, ...data] = findings[0].input.match(/\b[0-9a-f]{2}\b/g);
    expect(Number.parseInt(length, 16)).toBeGreaterThan(data.length);
    expect(Object.keys(reports.at(-1).outcomes).sort()).toEqual(['accepted', 'cut-short']);
  });
});
