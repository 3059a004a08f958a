import { Decoder } from 'cbor-x';
import { z } from 'zod';
import type { ReplyMap } from './reply-encoder.js';

export const generalCode = {
  unknown: 1,
  noMemory: 2,
  invalid: 3,
  badState: 6,
  replyTooLarge: 7,
  notSupported: 8,
  corrupt: 9,
  tooOld: 12,
  tooNew: 13,
} as const;

/** A request's failure. Thrown by handlers. */
export class Refusal {
  /** The general code, which is all that v1 can say. */
  readonly rc: number;
  /** The group's own code, for v2. */
  readonly groupRc: number | undefined;

  constructor(rc: number, groupRc?: number) {
    this.rc = rc;
    this.groupRc = groupRc;
  }
}

export interface Request {
  readonly payload: Uint8Array;
  /** The server takes no other request until this is called. */
  respond(body: ReplyMap, afterMs?: number): void;
}

export type Handler = (request: Request) => void;

/** A group's handlers, by command id. */
export type Group = Record<number, { read?: Handler; write?: Handler }>;

export const uint32 = z.int().min(0).max(0xffff_ffff);
export const byteString = z.instanceof(Uint8Array);
export const optionalBytes = byteString.default(() => new Uint8Array());

const decoder = new Decoder({ useRecords: false, mapsAsObjects: true });

/** Like Zephyr, skips unknown keys and refuses bad CBOR or a value of the wrong type. */
export function argumentsOf<Arguments>(request: Request, schema: z.ZodType<Arguments>): Arguments {
  try {
    return schema.parse(decoder.decode(request.payload));
  } catch {
    throw new Refusal(generalCode.invalid);
  }
}
