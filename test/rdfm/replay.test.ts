import { createHash } from 'node:crypto';
import { expect, it } from 'vitest';
import { openPostgres } from '../../src/fleet/store/postgres.js';
import { silentLogger } from '../../src/logger.js';
import { newDatabase } from '../support/postgres.js';
import { recording, sample, startRdfm } from './rig.js';

/** The rows of api.jsonl that we answer with another status, on purpose. */
const differences = {
  21: [400, 'a missing field is the fault of the sender'],
  26: [400, 'a signed request expires'],
  47: [200, 'an uploader may download its own package'],
  122: [400, 'a missing field is the fault of the sender'],
  165: [200, 'a package without a version is passed over'],
  170: [400, 'malformed JSON is the fault of the sender'],
  171: [404, 'an unknown device is no fault of the server'],
  175: [204, 'plain "Bearer X" is taken'],
  185: [404, "another's package looks as if it were not there"],
  231: [200, 'plain "Bearer X" is taken'],
  235: [200, 'plain "Bearer X" is taken'],
  244: [404, 'a route is a method and a path'],
};

/** What changes from run to run keeps only its form. */
const formOf = (json) =>
  JSON.parse(
    JSON.stringify(json)
      .replace(/"\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d (GMT|-0000)"/g, '"a date in $1"')
      .replace(/"http:\/\/127\.0\.0\.1:\d+\/local_storage\/[^"]+"/g, '"a link"')
      .replace(/"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}"/g, '"a UUID"'),
  );

function partsOf({ parts, form, file }) {
  if (parts) return parts;
  const part = (name, more = '') => ({ 'content-disposition': `form-data; name="${name}"${more}` });
  const fields = Object.entries(form).map(([name, text]) => ({ headers: part(name), text }));
  return file ? [...fields, { headers: part('file', '; filename="file"'), ...file }] : fields;
}

function bodyOf(request) {
  if (request.json) return Buffer.from(JSON.stringify(request.json));
  if (request.text !== undefined) return Buffer.from(request.text);
  const [, boundary] = /boundary=(.*)/.exec(request.headers?.['content-type'] ?? '') ?? [];
  if (!boundary) return undefined;
  const pieces = partsOf(request).flatMap((part) => [
    `--${boundary}\r\ncontent-disposition: ${part.headers['content-disposition']}\r\n\r\n`,
    part.sample ? sample(part.sample) : part.text,
    '\r\n',
  ]);
  return Buffer.concat([...pieces, `--${boundary}--\r\n`].map((piece) => Buffer.from(piece)));
}

/** Puts our own tokens, links and group ids in place of the recorded ones. RDFM uses a deleted group's id again. */
class Replay {
  #service;
  #tokens = new Map();
  #links = new Map();
  #groups = new Map();

  constructor(service) {
    this.#service = service;
  }

  async send({ request, response: { json: recorded }, name }) {
    const { 'content-length': _length, connection: _connection, ...headers } = request.headers ?? {};
    const oursFor = (token) => this.#tokens.get(token) ?? token;
    if (headers.authorization) headers.authorization = headers.authorization.replace(/eyJ.*/, oursFor);
    const path = request.path.replace(/(?<=groups\/)\d+/, (id) => this.#groups.get(Number(id)) ?? id);
    const url = this.#links.get(path) ?? this.#service.url + path.slice(1);
    const answer = await this.#service.call(request.method, url, {
      token: null,
      headers,
      body: bodyOf(request),
    });
    const { json } = answer;
    if (recorded?.token && json.token) this.#tokens.set(recorded.token, json.token);
    if (recorded?.download_url) this.#links.set(new URL(recorded.download_url).pathname, json.download_url);
    if (/create/.test(name) && recorded?.id) this.#groups.set(recorded.id, json.id);
    return answer;
  }

  #withOurIds(item) {
    if (Array.isArray(item)) return item.map((each) => this.#withOurIds(each));
    const ours = (id) => this.#groups.get(id);
    if (item.policy) return { ...item, id: ours(item.id) };
    if (item.groups) return { ...item, groups: item.groups.map(ours) };
    return item.group ? { ...item, group: ours(item.group) } : item;
  }

  async check(row, status = row.response.status) {
    const { json, binary, headers } = row.response;
    const answer = await this.send(row);
    const where = `row ${row.n}, ${row.name}: ${answer.text.slice(0, 200)}`;
    expect(answer.status, where).toBe(status);
    if (status >= 400) expect(answer.json, where).toEqual({ error: expect.any(String) });
    else if (status !== row.response.status) return;
    else if (binary) {
      const sha256 = createHash('sha256').update(answer.bytes).digest('hex');
      expect({ length: answer.bytes.length, sha256 }, where).toEqual(binary);
      for (const name of ['content-type', 'content-range', 'accept-ranges'].filter((name) => headers[name]))
        expect(answer.headers.get(name), where).toBe(headers[name]);
    } else if (json?.token) {
      // The clock stands at the recorded second, so only the signature differs.
      const unsigned = (body) => ({ ...body, token: body.token.split('.', 2) });
      expect(unsigned(answer.json), where).toEqual(unsigned(json));
    } else if (json) expect(formOf(answer.json), where).toEqual(formOf(this.#withOurIds(json)));
    else expect(answer.text, where).toBe('');
  }
}

it.each(['SQLite', 'PostgreSQL'])(
  "answers as RDFM's server did, but for the differences, on %s",
  async (store) => {
    const url = store === 'PostgreSQL' && (await newDatabase());
    const replay = new Replay(
      await startRdfm(url ? { openStore: () => openPostgres(url, { logger: silentLogger }) } : {}),
    );
    const rows = recording('api.jsonl');
    expect(rows).toHaveLength(244);
    for (const row of rows) {
      const [status] = differences[row.n] ?? [];
      expect(status).not.toBe(row.response.status);
      await replay.check(row, status);
    }
  },
);

it.each(['2024', '2026'])(
  'answers the recorded requests of rdfm-mgmt, set for %s',
  async (manager) => {
    const replay = new Replay(await startRdfm({ rdfm: { manager } }));
    const rows = recording('manager.jsonl');
    expect(rows).toHaveLength(22);
    for (const row of rows) {
      // The newer one fails on the recorded list, for want of this field.
      if (manager === '2026' && row.request.path === '/api/v2/devices')
        for (const device of row.response.json) device.connected = false;
      await replay.check(row);
    }
  },
  60_000,
);
