import { stripVTControlCharacters } from 'node:util';
import { onTestFinished } from 'vitest';
import { executable } from './cli.js';

/** Runs the executable on a real pseudo-terminal. */
export async function startInTerminal(args, { env = {}, cols = 100 } = {}) {
  const { spawn } = await import('@lydell/node-pty');
  const terminal = spawn(process.execPath, [executable, ...args], {
    cols,
    rows: 30,
    env: { ...process.env, TERM: 'xterm', ...env },
  });
  let raw = '';
  const waiting = new Set();
  terminal.onData((text) => {
    raw += text;
    for (const look of waiting) look();
  });
  const exited = new Promise((resolve) => terminal.onExit(({ exitCode }) => resolve(exitCode)));
  onTestFinished(() => terminal.kill('SIGKILL'));
  const text = () => stripVTControlCharacters(raw);
  const shows = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => pattern.test(text()) && waiting.delete(look) && resolve();
      waiting.add(look);
      look();
      void exited.then(() => reject(new Error(`ended without ${pattern}:\n${text()}`)));
    });
  return { type: (keys) => terminal.write(keys), shows, exited, text, raw: () => raw };
}
