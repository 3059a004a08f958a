import { cpus } from 'node:os';
import type { Result } from './result.js';

const benchmarks = [
  'startup',
  'upload-udp',
  'upload-serial',
  'planning',
  'rollout',
  'large-rollout',
  'service',
  'rdfm',
  'campaign',
];

const chosen = process.argv.length > 2 ? process.argv.slice(2) : benchmarks;
const unknown = chosen.find((name) => !benchmarks.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose among: ${benchmarks.join(', ')}.`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`);
for (const name of chosen) {
  const { run }: { run(): Promise<Result[]> } = await import(`./${name}.js`);
  for (const result of await run()) {
    const verdict = result.target ? ` [${result.met ? 'met' : 'MISSED'}: ${result.target}]` : '';
    console.log(`${result.name}\n  ${result.measured}${verdict}`);
    if (!result.met) process.exitCode = 1;
  }
}
