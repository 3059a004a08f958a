// A thread beside the parsers, since a parser that hangs lets no timer of its own thread run.
import { writeSync } from 'node:fs';
import { workerData } from 'node:worker_threads';

const { current, mostMemoryMiB } = workerData;
const mostIdleMs = 300_000;

// The process's own processor time, so that a busy machine is not taken for a slow parser.
const usedMs = () => process.cpuUsage().user / 1000;

function end(fault) {
  writeSync(2, `watchdog: ${fault}\n`);
  process.kill(process.pid, 'SIGKILL');
}

let start;
setInterval(() => {
  const [serial, allowedMs] = current;
  if (serial !== start?.serial) start = { serial, usedMs: usedMs(), at: performance.now() };
  if (allowedMs === 0) return;
  // The heap's limit does not count buffers.
  if (process.memoryUsage.rss() > mostMemoryMiB * 2 ** 20) end(`over ${mostMemoryMiB} MiB of memory`);
  if (usedMs() - start.usedMs > allowedMs) end(`over ${allowedMs} ms of processor time`);
  if (performance.now() - start.at > mostIdleMs) end(`no answer in ${mostIdleMs} ms`);
}, 20);
