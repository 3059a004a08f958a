import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const fixturePath = (name) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));
export const readFixture = (name) => readFileSync(fixturePath(name));

/** The exchanges of one recording, each with its 1-based `line`. */
export const readTranscript = (name) => parseTranscript(readFixture(`transcripts/${name}.jsonl`));

export function parseTranscript(bytes) {
  return bytes
    .toString()
    .trimEnd()
    .split('\n')
    .map((text, index) => ({ line: index + 1, ...JSON.parse(text) }));
}

// Nordic's archives are other people's files: tests use them where they lie, and skip without them.
const samples =
  process.env.MESHDFU_SAMPLES ?? fileURLToPath(new URL('../../../shared/samples', import.meta.url));
export const outsideSample = (name) => `${samples}/${name}`;
export const hasOutsideSamples = existsSync(outsideSample('mesh'));
