// The parts from which the schemas of manifests and headers are made.
import { z } from 'zod';
import { MeshDfuError } from '../errors.js';

const numberFromText = (value: unknown): unknown =>
  typeof value === 'string' && /^\s*(\d+|0x[0-9a-f]+)\s*$/i.test(value) ? Number(value) : value;

export const upTo = (most: number): z.ZodType<number> =>
  z.preprocess(numberFromText, z.int().min(0).max(most));
export const [u8, u16, u32] = [upTo(0xff), upTo(0xffff), upTo(0xffff_ffff)];

/** Null reads like a field that was left out. */
export const optional = <T>(schema: z.ZodType<T>): z.ZodOptional<z.ZodType<T | undefined>> =>
  z.preprocess((value) => value ?? undefined, schema.optional()).optional();

export const text = z.string().trim().max(1024);

/** Counts before it reads: Zod's own `max` would first describe every fault in a million items. */
export const listUpTo = <T>(most: number, list: z.ZodType<T[]>): z.ZodType<T[]> =>
  z.preprocess((value, context) => {
    if (Array.isArray(value) && value.length > most)
      context.addIssue(`it has ${value.length} entries, and the limit is ${most}`);
    return value;
  }, list);

export const hexBytes = (least: number, most: number): z.ZodType<Uint8Array> =>
  text
    .regex(new RegExp(`^([0-9a-f]{2}){${least},${most}}$`, 'i'), `expected ${least} to ${most} bytes in hex`)
    .transform((hex) => new Uint8Array(Buffer.from(hex, 'hex')));

/** A checker whose errors have this `code` and name the field at fault. */
export function validator(
  code: string,
): <T>(schema: z.ZodType<T>, value: unknown, name: string, hint: string) => T {
  return (schema, value, name, hint) => {
    const result = schema.safeParse(value);
    if (result.success) return result.data;
    const [issue] = result.error.issues;
    const field = z.core.toDotPath(issue?.path ?? []) || 'the top level';
    throw new MeshDfuError('input', code, `${name} is wrong at ${field}: ${issue?.message}.`, hint);
  };
}
