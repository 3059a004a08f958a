export interface ShellReply {
  output: string;
  /** The command's return value: 0, or a negative errno. Many failures return 0. */
  status: number;
}

export interface ExecOptions {
  /** How long the command itself may block on the device, on top of the link's own delay. */
  blocksMs?: number;
  /** How long to wait before sending it. */
  afterMs?: number;
}

/**
 * Runs one command on the device. Every command in this folder may safely run twice, so the link
 * may repeat it. A reply that outgrows the device's packet buffer rejects with the code
 * `reply-too-large`.
 */
export type Exec = (argv: string[], options?: ExecOptions) => Promise<ShellReply>;

export class ShellError extends Error {
  override readonly name: string = 'ShellError';
  readonly code: string;
  readonly hint: string;

  constructor(code: string, message: string, hint: string) {
    super(message);
    this.code = code;
    this.hint = hint;
  }
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}
