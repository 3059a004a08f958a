import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { completions } from '../../src/cli/commands/completion.js';
import { createProgram } from '../../src/cli/program.js';
import { executable } from '../support/cli.js';

it.each([
  ['pu', ['push']],
  ['-c push mesh s', ['status', 'suspend']],
  ['push a.zip --allow-r', ['--allow-rpl-clear']],
  ['mesh status --js', ['--json']],
  ['-l w', ['warn']],
  ['completion ', ['bash', 'zsh', 'fish']],
  ['push ', []],
  ['push --network ', []],
])('completes "%s"', (line, expected) => {
  expect(completions(createProgram().program, line.split(' ')).toSorted()).toEqual(expected.toSorted());
});

it.skipIf(process.platform === 'win32')('completes in bash', () => {
  const script = `meshdfu() { "$NODE" "$BIN" "$@"; }
    eval "$(meshdfu completion bash)"
    COMP_WORDS=(meshdfu mesh su); COMP_CWORD=2
    $(complete -p meshdfu | sed 's/.*-F \\([^ ]*\\).*/\\1/'); echo "\${COMPREPLY[@]}"`;

  const env = { ...process.env, NODE: process.execPath, BIN: executable };

  expect(execFileSync('bash', ['-c', script], { env, encoding: 'utf8' })).toBe('suspend\n');
});
