import { MeshDfuError } from '../errors.js';

export function notFound(what: string, id: number | string): MeshDfuError {
  return new MeshDfuError(
    'input',
    'not-found',
    `There is no ${what} ${id}.`,
    `List the ${what}s to find the right one.`,
  );
}

/** The request is sound, but not in the present state. */
export class Conflict extends MeshDfuError {
  constructor(code: string, message: string, hint: string) {
    super('refused', code, message, hint);
  }
}
