import { splitLine } from '../../../shell/console.js';
import { MeshDfuError, reportOf } from '../../errors.js';
import { textEncodingOf } from '../../text-file.js';
import { type CommandContext, exitStatus } from '../context.js';
import { ShellSession } from './shell-session.js';

const LONGEST_LINE = 4096;

/** Lines as they arrive, so that a pipe may pause between commands. */
async function* linesOf(input: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = '';
  for await (const chunk of input) {
    decoder ??= new TextDecoder(textEncodingOf(chunk));
    const lines = (rest + decoder.decode(chunk, { stream: true })).split(/\r\n|\n|\r(?!$)/);
    rest = lines.pop() ?? '';
    yield* lines;
    if (rest.length > LONGEST_LINE) break;
  }
  yield rest + (decoder?.decode() ?? '');
}

function parseLine(line: string): string[] {
  const hint = 'Give a text file in UTF-8 or UTF-16, with one command on each line.';
  if (line.length > LONGEST_LINE)
    throw new MeshDfuError('input', 'line-too-long', `It has more than ${LONGEST_LINE} characters.`, hint);
  if (/(?![\t\r])[\p{Cc}\ufffd]/u.test(line))
    throw new MeshDfuError('input', 'not-text', 'It is not text.', hint);
  return splitLine(line);
}

async function runLine(
  context: CommandContext,
  session: ShellSession,
  argv: string[],
  keepGoing: boolean,
): Promise<void> {
  const command = `"${argv.join(' ')}"`;
  const hazards = context.options.yes ? [] : await session.console.hazardsOf(argv);
  if (hazards.length > 0) {
    const reasons = hazards.map(({ message }) => message).join(' ');
    throw new MeshDfuError(
      'input',
      'dangerous-command',
      `${command} was not sent. ${reasons}`,
      'Change the line, or add --yes to send it anyway.',
    );
  }
  if (!(await session.run(argv)).failed) return;
  if (!keepGoing)
    throw new MeshDfuError(
      'refused',
      'command-failed',
      `${command} failed.`,
      'Add --keep-going to run the rest regardless.',
    );
  context.status = exitStatus.failed;
}

/** Runs standard input line by line. Nothing prompts. */
export async function runScript(context: CommandContext, keepGoing: boolean): Promise<void> {
  const session = await ShellSession.open(context);
  const commands = session.replies;
  let lineNumber = 0;
  try {
    for await (const line of linesOf(process.stdin)) {
      lineNumber++;
      const argv = parseLine(line);
      if (argv.join() === 'exit') break;
      if (argv.length > 0) await runLine(context, session, argv, keepGoing);
    }
    context.output.result({ commands }, '');
  } catch (thrown) {
    const report = reportOf(thrown);
    const error = { ...report, message: `Line ${lineNumber}: ${report.message}` };
    // The document also says what ran before the stop.
    if (context.options.json) context.output.result({ error, commands }, '');
    else context.output.error(error);
    context.status =
      thrown instanceof MeshDfuError && thrown.kind === 'input' ? exitStatus.badInput : exitStatus.failed;
  } finally {
    await session.close();
  }
}
