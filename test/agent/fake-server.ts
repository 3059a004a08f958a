import { createHash, createPublicKey, randomUUID, verify } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

const [VER, TYPE, MAC] = ['software.version', 'hardware.devtype', 'hardware.macaddr'].map(
  (name) => `rdfm.${name}`,
);

/** Serves on loopback until the test ends, and gives the address. */
export async function listen(server, scheme = 'http') {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `${scheme}://127.0.0.1:${server.address().port}`;
}

/** The three routes that a device uses, under a path prefix. Stricter than RDFM: a token serves one MAC. */
export class FakeServer {
  approves = true;
  /** Answers every request with this status. */
  outage = undefined;
  /** The metadata of each well-signed authentication. */
  reports = [];
  checks = [];
  downloads = [];
  requests = 0;
  packages = [];
  /** By device type, the version to reach. */
  targets = {};
  #tokens = new Map();

  static async start() {
    const fake = new FakeServer();
    const answer = async (request, response) => {
      const [status, body = ''] = fake.#answer(request, await text(request));
      response.writeHead(status).end(body.constructor === Object ? JSON.stringify(body) : body);
    };
    fake.url = `${await listen(createServer((request, response) => void answer(request, response).catch(() => {})))}/rdfm`;
    return fake;
  }

  /** `requires` is the only version from which it is offered. */
  assign(type, version, bytes, more = {}) {
    const sha256 = createHash('sha256').update(bytes).digest('hex');
    this.packages.push({ id: this.packages.length + 1, type, version, bytes, sha256, ...more });
    this.targets[type] = version;
  }

  versionOf(id) {
    return this.reports.findLast((report) => report[MAC] === id)?.[VER];
  }

  #answer({ url, headers }, body) {
    this.requests++;
    if (this.outage) return [this.outage, { error: 'out of order' }];
    if (url === '/rdfm/api/v1/auth/device') return this.#authenticate(headers, body);
    if (url === '/rdfm/api/v1/update/check') return this.#check(headers, JSON.parse(body));
    const wanted = this.packages.find(({ id }) => url === `/rdfm/storage/${id}`);
    if (!wanted || headers.authorization) return [404];
    this.downloads.push(wanted.id);
    return [200, wanted.bytes];
  }

  #authenticate(headers, body) {
    const { metadata, public_key: pem, timestamp } = JSON.parse(body);
    const [, base64] = /^-----BEGIN PUBLIC KEY-----\n(.*)\n-----END PUBLIC KEY-----\n$/s.exec(pem) ?? [];
    if (!base64 || !Number.isInteger(timestamp) || ![VER, TYPE, MAC].every((key) => metadata[key]))
      return [400];
    const key = createPublicKey({ key: Buffer.from(base64, 'base64'), format: 'der', type: 'pkcs1' });
    const signature = Buffer.from(headers['x-rdfm-device-signature'], 'base64');
    if (!verify('sha256', Buffer.from(body), key, signature)) return [400];
    this.reports.push(metadata);
    if (!this.approves) return [401, { error: 'device unauthorized' }];
    const token = randomUUID();
    this.#tokens.set(`Bearer token=${token}`, metadata[MAC]);
    return [200, { token, expires: 300 }];
  }

  #check(headers, metadata) {
    if (this.#tokens.get(headers.authorization) !== metadata[MAC]) return [401];
    const [type, running] = [metadata[TYPE], metadata[VER]];
    this.checks.push(running);
    const next = this.packages.findLast(
      (offer) =>
        offer.type === type &&
        (offer.requires ? offer.requires === running : offer.version === this.targets[type]),
    );
    if (!next || running === this.targets[type]) return [204];
    const { id, sha256 } = next;
    return [200, { id, sha256, created: 'Sun, 20 Dec 2026 05:36:33 GMT', uri: `${this.url}/storage/${id}` }];
  }
}
