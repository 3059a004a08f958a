import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { median, type Result } from './result.js';

const executable = fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url));

export async function run(): Promise<Result[]> {
  const times = Array.from({ length: 21 }, () => {
    const start = performance.now();
    execFileSync(process.execPath, [executable, '--help']);
    return performance.now() - start;
  });
  const typical = median(times);
  return [
    {
      name: 'meshdfu --help',
      measured: `${typical.toFixed(0)} ms, median of 21`,
      target: 'within 150 ms',
      met: typical <= 150,
    },
  ];
}
