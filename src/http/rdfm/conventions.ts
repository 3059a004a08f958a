import { z } from 'zod';
import type { ErrorReport } from '../../errors.js';
import type { Timestamp } from '../../fleet/model.js';

/** RDFM takes a doubled leading slash, and its own tests send one. */
export const isRdfmPath = (url: string): boolean => /^\/+(api|local_storage)\//.test(url);

export const rdfmErrorSchema = z.object({ error: z.string() });
/** What a route answers when it has nothing to say. */
export const rdfmDone = z.object({});

/** One key only: rdfm-mgmt refuses more. */
export const rdfmError = ({ message, hint }: ErrorReport): z.infer<typeof rdfmErrorSchema> => ({
  error: `${message} ${hint}`,
});

/** As `Sun, 20 Dec 2026 05:36:33 -0000`. */
export const rdfmDate = (at: Timestamp): string => new Date(at).toUTCString().replace('GMT', '-0000');
