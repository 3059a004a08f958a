#!/usr/bin/env node
import { runProgram } from './program.js';

const status = await runProgram(process.argv.slice(2));

// noble keeps the event loop alive for good, so leave explicitly once the output has drained.
const drained = (stream: NodeJS.WriteStream): Promise<unknown> =>
  new Promise((done) => stream.write('', done));
await Promise.all([drained(process.stdout), drained(process.stderr)]);
process.exit(status);
