import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { isStale, run } from './steps.mjs';

const stamp = 'dist/.built';
const sources = ['src', 'shell', 'state-machines', 'tsconfig.json', 'vite.config.ts', 'package-lock.json'];

if (!process.argv.includes('--if-stale') || isStale(stamp, sources)) {
  console.error('Building...');
  rmSync('dist', { recursive: true, force: true });
  run('tsc');
  run('vite build');
  writeFileSync('dist/src/cli/help.txt', execFileSync(process.execPath, ['dist/src/cli/main.js', '--help']));
  chmodSync('dist/src/cli/main.js', 0o755);
  writeFileSync(stamp, '');
}
