import { Argument, type Command } from 'commander';
import type { RegisterCommands } from '../context.js';

/** The scripts call this with the words so far, the unfinished one last. */
export const completeWord = '__complete';

const scripts = {
  bash: `_meshdfu() {
  local IFS=$'\\n'
  COMPREPLY=($(meshdfu ${completeWord} "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _meshdfu meshdfu`,
  zsh: `_meshdfu() {
  local -a found=(\${(f)"$(meshdfu ${completeWord} "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _meshdfu meshdfu`,
  fish: `function _meshdfu
  set -l unfinished (commandline -ct | string collect -a)
  meshdfu ${completeWord} (commandline -opc)[2..] $unfinished 2>/dev/null | string match -e ''
  or __fish_complete_path $unfinished
end
complete -c meshdfu -f -a '(_meshdfu)'`,
};

function optionsOf(command: Command): Command['options'] {
  const help = command.createHelp();
  return [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)];
}

/** None where a file or free text belongs, so that the shell offers files. */
export function completions(program: Command, words: readonly string[]): string[] {
  const unfinished = words.at(-1) ?? '';
  let command = program;
  let awaitsValue: Command['options'][number] | undefined;
  for (const word of words.slice(0, -1)) {
    const option = optionsOf(command).find(({ short, long }) => word === short || word === long);
    if (!awaitsValue) command = command.commands.find((child) => child.name() === word) ?? command;
    awaitsValue = !awaitsValue && option?.required ? option : undefined;
  }
  const candidates = (): readonly string[] => {
    if (awaitsValue) return awaitsValue.argChoices ?? [];
    if (unfinished.startsWith('-')) return optionsOf(command).flatMap(({ long }) => long ?? []);
    const children = command.createHelp().visibleCommands(command);
    return [...children.map((child) => child.name()), ...(command.registeredArguments[0]?.argChoices ?? [])];
  };
  return [...new Set(candidates())].filter((candidate) => candidate.startsWith(unfinished));
}

export const registerCompletion: RegisterCommands = (program, context) => {
  program
    .command('completion')
    .description('print the script that completes commands and options in a shell')
    .addArgument(new Argument('<shell>').choices(Object.keys(scripts)))
    .addHelpText('after', '\nExample, for ~/.bashrc:\n  eval "$(meshdfu completion bash)"')
    .action((shell: keyof typeof scripts) =>
      context.output.result({ script: scripts[shell] }, scripts[shell]),
    );
};
