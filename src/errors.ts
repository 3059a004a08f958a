/** Where the trouble lies: in what the user gave, in the device, in the connection, or in a Ctrl-C. */
export type ErrorKind = 'input' | 'refused' | 'link' | 'interrupted';

export interface ErrorReport {
  /** Stable, in kebab case. */
  code: string;
  message: string;
  /** The next step. */
  hint: string;
}

export class MeshDfuError extends Error implements ErrorReport {
  override readonly name: string = 'MeshDfuError';
  readonly kind: ErrorKind;
  readonly code: string;
  readonly hint: string;

  constructor(kind: ErrorKind, code: string, message: string, hint: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
    this.code = code;
    this.hint = hint;
  }
}

/** For what a server says of an error. */
export function isErrorReport(value: unknown): value is ErrorReport {
  const { code, message, hint } = (value ?? {}) as Partial<ErrorReport>;
  return [code, message, hint].every((text) => typeof text === 'string' && text !== '');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Any error that carries a code and a hint reports itself; the rest are our own faults. */
export function reportOf(error: unknown): ErrorReport {
  if (error instanceof Error && 'code' in error && 'hint' in error) {
    return { code: String(error.code), message: error.message, hint: String(error.hint) };
  }
  return {
    code: 'internal',
    message: messageOf(error),
    hint: 'This is a fault in meshdfu. Run the command again with "-l debug" and report the output.',
  };
}
