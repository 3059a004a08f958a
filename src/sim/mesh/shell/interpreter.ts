export const errno = {
  notFound: -2,
  notExecutable: -8,
  noAnswer: -11,
  busy: -16,
  invalid: -22,
  full: -28,
} as const;

/** One running command. */
export interface Call {
  readonly args: string[];
  print(line: string): void;
  /** For a command that blocks: its handler returns nothing, and calls this later. */
  finish(status: number): void;
}

export interface ShellCommand {
  help?: string;
  /** The least and the most arguments. For a parent, they are the words of a command that it lacks. */
  arity?: readonly [number, number];
  run?(call: Call): number | undefined;
  subcommands?: Record<string, ShellCommand>;
}

export interface Terminal {
  /** False when no help follows a wrong number of arguments. */
  readonly helpsOnError?: boolean;
  write(text: string): void;
  finish(status: number): void;
}

class BadNumber extends Error {}

/** As C's strtoul with base 0, cut to the width of the variable that takes it. */
export function parseNumber(text: string | undefined, bits: 8 | 16 | 32): number {
  const [, sign, digits] = /^([+-]?)(0x[0-9a-f]+|0[0-7]*|[1-9]\d*)$/i.exec(text ?? '') ?? [];
  if (digits === undefined || sign === '-') throw new BadNumber();
  return Number(BigInt.asUintN(bits, BigInt(/^0\d/.test(digits) ? `0o${digits}` : digits)));
}

/** Empty for text that is not hex, or is too long. An odd digit count gets a leading zero. */
export function parseHex(text: string | undefined, mostBytes: number): Uint8Array {
  if (!text || !/^[0-9a-f]+$/i.test(text) || text.length > 2 * mostBytes) return new Uint8Array();
  return Buffer.from(text.length % 2 ? `0${text}` : text, 'hex');
}

const terminalWidth = 80;
const mostWords = 20;
const helpShown = 1;
const moduleNote =
  '\r\nFor a detailed description of the commands and arguments in this shell module,\r\nplease refer to the Zephyr Project documentation online.\r\n\r\n';

const red = (text: string): string => `\x1b[1;31m${text}\r\n\x1b[m`;
const yellow = (text: string): string => `\x1b[1;33m${text}\r\n\x1b[m`;

/** Later lines are indented by moving the cursor. */
function wrap(help: string, indent: number): string {
  const lines: string[] = [];
  for (const word of help.split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && indent + last.length + word.length < terminalWidth)
      lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return `${lines.join(`\r\n\x1b[${indent}C`)}\r\n`;
}

function helpFor(name: string, { help, subcommands }: ShellCommand): string {
  const head = `${name} - ${help ? wrap(help, name.length + 3) : ''}`;
  if (!subcommands) return head;
  const width = Math.max(...Object.keys(subcommands).map(({ length }) => length)) + 2;
  const lines = Object.entries(subcommands).map(([word, { help }]) =>
    help ? `  ${word.padEnd(width)}:${wrap(help, width + 3)}` : `  ${word}\r\n`,
  );
  return `${head}Subcommands:\r\n${lines.join('')}`;
}

const isHelp = (word: string | undefined): boolean => word === '-h' || word === '--help';

function dispatch(
  name: string,
  command: ShellCommand,
  args: string[],
  terminal: Terminal,
): number | undefined {
  const [word, ...rest] = args;
  const end = (text: string, status: number): number => {
    terminal.write(text);
    return status;
  };
  const miscounted = (): number =>
    end(
      red(`${name}: wrong parameter count`) + (terminal.helpsOnError === false ? '' : helpFor(name, command)),
      errno.invalid,
    );
  if (isHelp(word)) return end(helpFor(name, command), helpShown);
  if (command.subcommands) {
    if (word === undefined) return end(moduleNote + helpFor(name, command), 0);
    const chosen = Object.hasOwn(command.subcommands, word) ? command.subcommands[word] : undefined;
    // A command without a help text shows that of its parent.
    if (chosen && !chosen.help && isHelp(rest[0])) return end(helpFor(name, command), helpShown);
    if (chosen) return dispatch(word, chosen, rest, terminal);
    if (command.arity && args.length > command.arity[1]) return miscounted();
    return end(moduleNote + red(`${name} unknown command: ${word}`), errno.invalid);
  }
  const [least, most] = command.arity ?? [0, 0];
  if (args.length < least || args.length > most) return miscounted();
  try {
    return command.run?.({ args, print: (line) => terminal.write(`${line}\r\n`), finish: terminal.finish });
  } catch (error) {
    if (!(error instanceof BadNumber)) throw error;
    return end(yellow('Unable to parse input string argument'), errno.invalid);
  }
}

/** Runs one line as Zephyr's shell does, with its messages and return values. */
export function interpret(roots: Record<string, ShellCommand>, line: string, terminal: Terminal): void {
  const fail = (text: string): void => {
    terminal.write(text);
    terminal.finish(errno.notExecutable);
  };
  terminal.write('\r\n');
  const unclosed = /["']/.exec(line.replace(/"[^"]*"|'[^']*'/g, ''))?.[0];
  const [name, ...args] = (line.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) =>
    word.replace(/["']/g, ''),
  );
  const excess = args.length >= mostWords ? red('Too many arguments in the command.\r\n') : '';
  if (unclosed) fail(red(`not terminated: ${unclosed}`));
  else if (name === undefined) fail('');
  else if (!Object.hasOwn(roots, name)) fail(red(`${name}: command not found`) + excess);
  else if (excess) fail(excess);
  else {
    const status = dispatch(name, roots[name] ?? {}, args, terminal);
    if (status !== undefined) terminal.finish(status);
  }
}
