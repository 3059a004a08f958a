import type { ErrorReport } from '../../errors.js';
import type { Page } from '../../fleet/model.js';
import { savedToken } from './token.js';

const deadlineMs = { usual: 60_000, file: 600_000 } as const;
const largestPage = 1000;

export class ApiError extends Error implements ErrorReport {
  readonly code: string;
  readonly hint: string;
  /** 0 when there was no answer. */
  readonly status: number;

  constructor(status: number, { code, message, hint }: ErrorReport) {
    super(message);
    this.status = status;
    this.code = code;
    this.hint = hint;
  }
}

let clockOffsetMs = 0;

/** By the service's clock, since that of a wall display may be far off. */
export const serviceNow = (): number => Date.now() + clockOffsetMs;

async function refusalOf(response: Response): Promise<ApiError> {
  const { status } = response;
  const { error = `The service answered with status ${status}.` } = await response.json().catch(() => ({}));
  // RDFM's routes give only a text.
  return new ApiError(
    status,
    typeof error === 'string' ? { code: 'refused', message: error, hint: '' } : error,
  );
}

/** Paths are relative, so that a proxy may serve the panel under a prefix. */
export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const token = savedToken();
  const headers = { ...init.headers, ...(token && { authorization: `Bearer ${token}` }) };
  const signal = init.signal ?? AbortSignal.timeout(deadlineMs.usual);
  const response = await fetch(path, { ...init, headers, signal, cache: 'no-store' }).catch(() => {
    const hint = 'Check that it still runs, then try again.';
    throw new ApiError(0, { code: 'no-contact', message: 'The service did not answer.', hint });
  });
  clockOffsetMs = Date.parse(response.headers.get('date') ?? '') - Date.now() || 0;
  if (!response.ok) throw await refusalOf(response);
  return response;
}

export const get = async <Answer>(path: string): Promise<Answer> => (await request(path)).json();

export async function send<Answer>(
  method: string,
  path: string,
  json?: object,
  headers = {},
): Promise<Answer> {
  const content = json && {
    body: JSON.stringify(json),
    headers: { ...headers, 'content-type': 'application/json' },
  };
  return (await request(path, { method, ...content })).json();
}

export const post = <Answer>(path: string, json?: object, headers = {}): Promise<Answer> =>
  send('POST', path, json, headers);

export async function upload<Answer>(path: string, body: FormData | File): Promise<Answer> {
  const headers = body instanceof File ? { 'content-type': 'application/octet-stream' } : undefined;
  const signal = AbortSignal.timeout(deadlineMs.file);
  return (await request(path, { method: 'POST', body, headers, signal })).json();
}

export const remove = (path: string): Promise<Response> => request(path, { method: 'DELETE' });

/** The first `most` items of a list. */
export async function getList<Item>(path: string, most = Number.POSITIVE_INFINITY): Promise<Item[]> {
  const items: Item[] = [];
  const first = `${path}${path.includes('?') ? '&' : '?'}limit=${Math.min(most, largestPage)}`;
  for (let url = first; ; ) {
    const page = await get<Page<Item>>(url);
    items.push(...page.items);
    if (page.next === null || items.length >= most) return items;
    url = `${first}&after=${page.next}`;
  }
}

/** A plain link could not send the token. */
export async function download(path: string, fileName: string): Promise<void> {
  const response = await request(path, { signal: AbortSignal.timeout(deadlineMs.file) });
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement('a'), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), deadlineMs.usual);
}
