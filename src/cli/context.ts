import type { Command } from 'commander';
import type { DestinationStream, Logger } from 'pino';
import { Output } from './output.js';
import type { TranscriptFile } from './transcript-file.js';

export const exitStatus = { done: 0, failed: 1, badInput: 2, partial: 3, interrupted: 130 } as const;

export interface GlobalOptions {
  conn?: string;
  conntype?: string;
  connstring?: string;
  connextra?: string;
  /** The Bluetooth peer. */
  name?: string;
  writeRsp?: boolean;
  ompres?: string;
  /** 0 leaves the MTU to negotiation. */
  mtuOvrd?: number;
  json?: boolean;
  yes?: boolean;
  quiet?: boolean;
  /** Seconds. */
  timeout?: number;
  tries?: number;
  loglevel: string;
  hci?: number;
  record?: string;
}

/** What every command gets from the program. */
export class CommandContext {
  readonly #program: Command;
  readonly output: Output;
  status: number = exitStatus.done;
  #transcript: TranscriptFile | undefined;

  constructor(program: Command) {
    this.#program = program;
    this.output = new Output(() => this.options);
  }

  get options(): GlobalOptions {
    return this.#program.opts<GlobalOptions>();
  }

  async logger(): Promise<Logger> {
    const { pino, destination } = await import('pino');
    // A line that a full disk refuses is dropped with its stream, and must not end a running update.
    const open = (): DestinationStream =>
      destination({ fd: 2, sync: true }).on('error', () => {
        stream = open();
      });
    let stream = open();
    return pino<never>({ level: this.options.loglevel, base: null }, { write: (line) => stream.write(line) });
  }

  /** One for all devices of a run. */
  async transcript(): Promise<TranscriptFile | undefined> {
    const { record } = this.options;
    if (record === undefined) return undefined;
    const { TranscriptFile } = await import('./transcript-file.js');
    this.#transcript ??= new TranscriptFile(record, this.output);
    return this.#transcript;
  }

  /** Aborts on the first Ctrl-C or termination request; a second one ends the process at once. */
  interruption(): AbortSignal {
    const controller = new AbortController();
    const interrupt = (): void => {
      if (controller.signal.aborted) process.exit(exitStatus.interrupted);
      controller.abort();
    };
    process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
    return controller.signal;
  }
}

/**
 * Adds one family of commands. Such a module imports its workflows inside the actions, so that
 * `--help` loads nothing heavy.
 */
export type RegisterCommands = (program: Command, context: CommandContext) => void;
