// Makes a fresh clone runnable. Plain JavaScript, because it runs before anything is installed.
import { isStale, run } from './steps.mjs';

if (isStale('node_modules/.package-lock.json', ['package-lock.json'])) {
  console.error('Installing dependencies...');
  // Two of Fastify's dependencies warn that they want Node 22, though they run on 20.19.
  run('npm ci --include=dev --loglevel=error');
}
run('node scripts/build.mjs --if-stale');
