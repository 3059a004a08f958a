#!/usr/bin/env node
import { runProgram } from './program.js';

// A reader that has seen enough, such as `head`, must not break off a running update.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

const status = await runProgram(process.argv.slice(2));

// noble keeps the event loop alive for good, so leave explicitly once the output has drained.
const drained = (stream: NodeJS.WriteStream): Promise<unknown> =>
  new Promise((done) => stream.write('', done));
await Promise.all([drained(process.stdout), drained(process.stderr)]);
process.exit(status);
