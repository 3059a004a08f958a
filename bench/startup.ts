import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { median, type Result } from './result.js';

const executable = fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url));

function startMs(args: string[]): number {
  const times = Array.from({ length: 21 }, () => {
    const start = performance.now();
    execFileSync(process.execPath, args);
    return performance.now() - start;
  });
  return median(times);
}

export async function run(): Promise<Result[]> {
  const [help, bare] = [startMs([executable, '--help']), startMs(['-e', '0'])];
  const measured = `${help.toFixed(0)} ms, of which Node's own start takes ${bare.toFixed(0)} ms (median of 21)`;
  return [{ name: 'meshdfu --help', measured, target: 'within 150 ms', met: help <= 150 }];
}
