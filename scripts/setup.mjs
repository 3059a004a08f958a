// Makes a fresh clone runnable. Plain JavaScript, because it runs before anything is installed.
import { isStale, run } from './steps.mjs';

if (isStale('node_modules/.package-lock.json', ['package-lock.json'])) {
  console.error('Installing dependencies...');
  run('npm ci --include=dev');
}
run('node scripts/build.mjs --if-stale');
