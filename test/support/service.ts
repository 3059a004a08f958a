import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { startService } from '../../src/service.js';
import { scratchFolder } from './cli.js';

/** `body` is JSON unless it is a form or bytes. A `token` of null sends none. */
async function call(service, method, path, { token = service.token, body, headers = {} } = {}) {
  const isJson = body !== undefined && !(body instanceof FormData || body instanceof Uint8Array);
  const response = await fetch(new URL(path, service.url), {
    method,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(isJson && { 'content-type': 'application/json' }),
      ...headers,
    },
    body: isJson ? JSON.stringify(body) : body,
  });
  const bytes = Buffer.from(await response.arrayBuffer());
  const text = bytes.toString();
  const json = text && /json/.test(response.headers.get('content-type')) ? JSON.parse(text) : undefined;
  const { status } = response;
  return {
    status,
    code: response.headers.get('meshdfu-error'),
    headers: response.headers,
    bytes,
    text,
    json,
  };
}

export const clientFor = (service) => ({
  call: (method, path, request) => call(service, method, path, request),
  get: (path, request) => call(service, 'GET', path, request),
  post: (path, body, request) => call(service, 'POST', path, { body, ...request }),
  upload: (bytes, fileName = 'firmware.zip', fields = {}) => {
    const body = new FormData();
    body.append('file', new Blob([bytes]), fileName);
    for (const [key, value] of Object.entries(fields)) body.append(key, value);
    return call(service, 'POST', '/api/v1/packages', { body });
  },
});

/** Reads the event stream as a browser does: after a break, it goes on from the last id that it has. */
export function followEvents(service) {
  const [events, ended] = [[], new AbortController()];
  const read = async () => {
    const headers = {
      authorization: `Bearer ${service.token}`,
      'last-event-id': String(events.at(-1)?.id ?? 0),
    };
    const { body } = await fetch(`${service.url}v1/events`, { headers, signal: ended.signal });
    let unfinished = '';
    for await (const text of body.pipeThrough(new TextDecoderStream())) {
      const lines = (unfinished + text).split('\n');
      unfinished = lines.pop();
      for (const line of lines) if (line.startsWith('data: ')) events.push(JSON.parse(line.slice(6)));
    }
  };
  const reading = (async () => {
    while (!ended.signal.aborted) await read().catch(() => sleep(100));
  })();
  onTestFinished(() => ended.abort() ?? reading);
  return events;
}

/** The service sends answers unchecked. Here one that its schema does not describe fails the test. */
function checkAnswers(app, faults) {
  app.addHook('onSend', async ({ routeOptions }, { statusCode }, payload) => {
    const schema = routeOptions.schema?.response?.[statusCode];
    const route = `${routeOptions.method} ${routeOptions.url}`;
    if (!schema && statusCode < 300 && routeOptions.url !== '/*') faults.push(`${route}: no ${statusCode}`);
    if (!schema?.safeParse || typeof payload !== 'string') return;
    const { error } = schema.safeParse(JSON.parse(payload));
    if (error) faults.push(`${route}: ${error.message}`);
  });
}

/** A listening service in a scratch folder, with its first token. It is closed when the test ends. */
export async function startTestService({ data = scratchFolder(), extend, ...options } = {}) {
  const faults = [];
  const started = await startService({
    data,
    port: 0,
    ...options,
    extend: (app, fleet) => {
      checkAnswers(app, faults);
      extend?.(app, fleet);
    },
  });
  onTestFinished(async () => {
    await started.close();
    if (faults.length > 0) throw new Error(faults.join('\n'));
  });
  const token = options.adminToken ?? started.firstToken;
  return {
    ...started,
    ...clientFor({ url: started.url, token }),
    data,
    token,
    newToken: (name, access, shell = false) => started.tokens.create({ name, access, shell }, 'tester'),
  };
}
