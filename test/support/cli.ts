import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const executable =
  process.env.MESHDFU_BIN ?? fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));

/** Starts the built executable, perhaps through a `launcher` that execs it. It is killed when the test ends. */
export function startCli(args, { env = {}, nodeArgs = [], launcher = [] } = {}) {
  const [command, ...rest] = [...launcher, process.execPath, ...nodeArgs, executable, ...args];
  const child = spawn(command, rest, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const seen = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      seen[stream] += text;
      child.emit('output');
    });
  }
  const finished = new Promise((resolve) => {
    child.on('close', (status) => resolve({ status, ...seen, json: () => JSON.parse(seen.stdout) }));
  });
  onTestFinished(() => {
    child.kill('SIGKILL');
  });

  /** Resolves with the match once either stream has printed `pattern`. */
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(seen.stdout) ?? pattern.exec(seen.stderr);
        if (match) resolve(match);
      };
      child.on('output', look);
      void finished.then(() => reject(new Error(`ended without ${pattern}:\n${seen.stdout}${seen.stderr}`)));
      look();
    });
  return { child, finished, printed };
}

export const runCli = (args, options) => startCli(args, options).finished;

/** A folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'meshdfu-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
