import type { Command } from 'commander';

/** Adds a command whose help ends with examples. `usage` is its name and arguments. */
export function declare(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  const lines = examples.map((example) => `\n  meshdfu ${example}`).join('');
  return parent
    .command(usage)
    .description(description)
    .addHelpText('after', `\nExample${examples.length > 1 ? 's' : ''}:${lines}`);
}
