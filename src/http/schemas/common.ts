import { z } from 'zod';
import type { ErrorReport } from '../../errors.js';
import type { Finding } from '../../firmware/finding.js';
import { pageLimits } from '../../fleet/store/paging.js';

/** A whole number in a path, a query or a header. */
export const wholeNumber = (least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number, unknown> =>
  z.preprocess(
    (text) => (typeof text === 'string' && /^\d+$/.test(text) ? Number(text) : text),
    z.int().min(least).max(most),
  );

/** As `a,b`. The parameter may also be repeated. */
export const listOf = <Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[], unknown> =>
  z.preprocess((given) => String(given).split(','), z.array(item).max(20));

/** One line of text, which a database and a terminal can both hold. */
export const line = (most: number): z.ZodString =>
  z
    .string()
    .trim()
    .min(1)
    .max(most)
    .refine((text) => !/\p{Cc}/u.test(text), 'Leave out line ends and other control characters.');

export const idText = wholeNumber(1, 2 ** 31 - 1);
export const idParams = z.object({ id: idText });
export const timestamp = z.iso.datetime();
export const noContent = z.undefined().describe('Done.');

/** Strict, so that a misspelled filter is not taken for none. */
export const pageQuery = z.strictObject({
  limit: wholeNumber(1, pageLimits.most).optional().describe(`By default ${pageLimits.usual}.`),
  after: wholeNumber(0).optional().describe('The `next` of the page before.'),
});

export const page = <Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; next: z.ZodNullable<z.ZodInt> }> =>
  z.object({ items: z.array(item), next: z.int().nullable() });

/** An answer that is not JSON. */
export const content = (type: string, description: string): object => ({
  description,
  content: { [type]: { schema: z.string() } },
});

export const errorReport = z
  .object({ code: z.string(), message: z.string(), hint: z.string() })
  .meta({ id: 'ErrorReport' }) satisfies z.ZodType<ErrorReport>;

export const finding = z
  .object({ code: z.string(), severity: z.enum(['error', 'warning', 'info']), message: z.string() })
  .meta({ id: 'Finding' }) satisfies z.ZodType<Finding>;
