import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { isStale, run } from './steps.mjs';

const stamp = 'dist/.built';
const sources = ['src', 'shell', 'state-machines', 'tsconfig.json', 'vite.config.ts', 'package-lock.json'];

if (!process.argv.includes('--if-stale') || isStale(stamp, sources)) {
  console.error('Building...');
  rmSync('dist', { recursive: true, force: true });
  run('tsc');
  run('vite build');
  chmodSync('dist/src/cli/main.js', 0o755);
  writeFileSync(stamp, '');
}
