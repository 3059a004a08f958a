import { type ConsoleReply, ShellConsole } from '../../../shell/console.js';
import type { SmpClient } from '../../smp/client.js';
import { execShell } from '../../smp/groups/shell.js';
import { openClient } from '../connection.js';
import type { CommandContext } from '../context.js';

/** So that a session of any length fits in memory. */
const KEPT_REPLIES = 10_000;

/** A console on the device that the global flags name, and the way its replies are shown. */
export class ShellSession {
  readonly console: ShellConsole;
  /** For the one JSON document at the end. */
  readonly replies: ConsoleReply[] = [];
  readonly #context: CommandContext;
  readonly #client: SmpClient;
  #abandon = new AbortController();

  private constructor(context: CommandContext, client: SmpClient) {
    this.#context = context;
    this.#client = client;
    this.console = new ShellConsole(
      (argv) => execShell(client, argv, { signal: this.#abandon.signal }),
      (argv) =>
        execShell(client, argv, { signal: this.#abandon.signal, tries: 3, timeoutMs: client.timeoutMs }),
    );
  }

  /** `aside` shows a line of the device's own console. The link opens at once, so that none is missed. */
  static async open(
    context: CommandContext,
    aside = (text: string): void => context.output.note(text),
  ): Promise<ShellSession> {
    const client = await openClient(context, undefined, (line) => aside(`| ${line}`));
    await client.transport();
    return new ShellSession(context, client);
  }

  /** The answer goes to standard output, and all else to standard error. */
  async run(argv: string[]): Promise<ConsoleReply> {
    const { output, options } = this.#context;
    const reply = await this.console.run(argv);
    for (const line of reply.console) output.note(`| ${line}`);
    if (!options.json) output.result({}, reply.output);
    else if (reply.output !== '') output.note(reply.output);
    for (const line of reply.explanations) output.note(`= ${line}`);
    if (options.json && this.replies.push(reply) > KEPT_REPLIES) this.replies.shift();
    return reply;
  }

  /** Stops waiting for the command under way, which may still run on the device. */
  abandon(reason: Error): void {
    this.#abandon.abort(reason);
    this.#abandon = new AbortController();
  }

  close(): Promise<void> {
    return this.#client.close();
  }
}
