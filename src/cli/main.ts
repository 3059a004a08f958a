#!/usr/bin/env node
import { existsSync, readFileSync } from 'node:fs';

// The build saves the main help here, so that showing it loads no command.
const savedHelp = new URL('help.txt', import.meta.url);

async function main(args: string[]): Promise<number> {
  if (args.join() === '--help' && existsSync(savedHelp)) {
    process.stdout.write(readFileSync(savedHelp));
    return 0;
  }
  const { runProgram } = await import('./program.js');
  return runProgram(args);
}

// A reader that has seen enough, such as `head`, must not break off a running update.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

const status = await main(process.argv.slice(2));

// noble keeps the event loop alive for good, so leave explicitly once the output has drained.
const drained = (stream: NodeJS.WriteStream): Promise<unknown> =>
  new Promise((done) => stream.write('', done));
await Promise.all([drained(process.stdout), drained(process.stderr)]);
process.exit(status);
