import { z } from 'zod';
import { type Body, badReply, decodeBody } from './packet.js';
import { SmpError } from './smp-error.js';

export interface Command<Reply> {
  /** As it reads in "the ... request". */
  name: string;
  group: number;
  id: number;
  op: 'read' | 'write';
  /** Devices run a repeated request again, so only a harmless one is retried unasked. */
  repeatable: boolean;
  /** For commands that are slow by nature. */
  timeoutMs?: number;
  reply: z.ZodType<Reply>;
  /** True for a reply whose `rc` is part of the result and not a refusal. */
  ownsReturnCode?(body: Body): boolean;
}

/** A read, which is safe to repeat. */
export function readCommand<Reply>(
  name: string,
  group: number,
  id: number,
  reply: z.ZodType<Reply>,
): Command<Reply> {
  return { name, group, id, op: 'read', repeatable: true, reply };
}

/** A write whose reply says only that it was done. */
export function writeCommand(
  name: string,
  group: number,
  id: number,
  { repeatable }: { repeatable: boolean },
): Command<object> {
  return { name, group, id, op: 'write', repeatable, reply: emptyReply };
}

/** cbor-x gives a bigint for every 8-byte integer, however small. */
export const integer = z.preprocess((value) => (typeof value === 'bigint' ? Number(value) : value), z.int());
export const unsigned = integer.pipe(z.int().nonnegative());
/** For counters of up to 64 bits: a bigint only where a number would lose digits. */
export const wideInteger = z.union([integer, z.bigint()]);
export const byteString = z.instanceof(Uint8Array);
export const emptyReply = z.object({});

const groupError = z.object({ group: unsigned, rc: integer });
const outcome = z.object({
  rc: integer.optional(),
  rsn: z.string().optional(),
  err: groupError.optional(),
  // Zephyr 3.4's name for `err`. The shell's `ret` is a number.
  ret: groupError.optional().catch(undefined),
});

/** The validated reply. Throws an `SmpError` for a refusal, and `bad-reply` for anything unreadable. */
export function decodeReply<Reply>(command: Command<Reply>, packet: Uint8Array): Reply {
  const body = decodeBody(packet);
  const check = <Value>(schema: z.ZodType<Value>): Value => {
    const result = schema.safeParse(body);
    if (result.success) return result.data;
    const [issue] = result.error.issues;
    throw badReply(packet, `${command.name}, field "${issue?.path.join('.')}": ${issue?.message}`);
  };
  const { rc, rsn, err, ret } = check(outcome);
  const failure = err ?? ret;
  if (failure?.rc) throw new SmpError(command.name, failure.rc, failure.group, rsn);
  if (rc && !command.ownsReturnCode?.(body)) throw new SmpError(command.name, rc, undefined, rsn);
  return check(command.reply);
}
