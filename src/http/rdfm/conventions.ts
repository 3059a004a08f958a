import { z } from 'zod';
import type { ErrorReport } from '../../errors.js';
import type { Timestamp } from '../../fleet/model.js';

export type ApiVersion = 'v1' | 'v2';
/** The newer rdfm-mgmt needs a field in each device that the older one refuses. */
export type ManagerGeneration = '2024' | '2026';

/** RDFM takes a doubled leading slash, and its own tests send one. */
export const isRdfmPath = (url: string): boolean => /^\/+(api|local_storage)\//.test(url);

export const rdfmErrorSchema = z.object({ error: z.string() });
/** What a route answers when it has nothing to say. */
export const rdfmDone = z.object({});

/** One key only: rdfm-mgmt refuses more. */
export const rdfmError = ({ code, message, hint }: ErrorReport): z.infer<typeof rdfmErrorSchema> => ({
  error: `${code === 'bad-request' ? 'schema validation failed: ' : ''}${message} ${hint}`,
});

/** As `Sun, 20 Dec 2026 05:36:33 -0000`. */
export const rdfmDate = (at: Timestamp | number): string =>
  new Date(at).toUTCString().replace('GMT', '-0000');

/** Compared as it is, so never trimmed. */
export const exactText = (most: number): z.ZodString =>
  z
    .string()
    .max(most)
    .refine((text) => !/\p{Cc}/u.test(text), 'Leave out control characters.');

export const publicKeyText = z
  .string()
  .max(4096)
  .refine((text) => !text.includes('\0'), 'Leave out zero bytes.');
