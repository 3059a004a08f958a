import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { startTestService } from '../support/service.js';

export const [VER, TYPE, MAC] = ['rdfm.software.version', 'rdfm.hardware.devtype', 'rdfm.hardware.macaddr'];

export const sample = (name) => readFileSync(new URL(`../fixtures/rdfm/${name}`, import.meta.url));
export const recording = (name) =>
  sample(name)
    .toString()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** Gives the recorded answers, to the recorded credentials only. Tests change `answers`, or set `fault`. */
export async function startAuthorizationServer() {
  const rows = recording('oauth.jsonl').filter(({ request }) => request.path === '/introspect');
  const answers = new Map(rows.map(({ request, response }) => [request.text.split('=')[1], response.json]));
  const authority = { answers, asked: [], fault: undefined };
  const server = createServer(async (request, response) => {
    const token = new URLSearchParams(await text(request)).get('token');
    authority.asked.push(token);
    if (authority.fault) return authority.fault(response);
    if (request.headers.authorization !== rows[0].request.headers.authorization)
      return response.writeHead(401).end();
    response.end(JSON.stringify(answers.get(token) ?? { active: false }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/introspect`;
  return Object.assign(authority, { oauth: { url, clientId: 'server', clientSecret: 'throwaway' } });
}

/** Its clock stands at the time of the recordings. */
export async function startRdfm({ rdfm, ...options } = {}) {
  const clock = new VirtualClock();
  clock.advanceTo(1_797_744_971_000);
  const authority = await startAuthorizationServer();
  const oauth = { ...authority.oauth, ...rdfm?.oauth };
  const service = await startTestService({
    adminToken: 'admin',
    clock,
    rdfm: { ...rdfm, oauth },
    ...options,
  });
  return { ...service, clock, authority };
}

const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });

export function pollingDevice(service, mac, { publicKey, privateKey } = keys) {
  const public_key = publicKey.export({ type: 'spki', format: 'pem' });
  const device = {
    identity: { mac_address: mac, public_key },
    metadata: { [VER]: '1.0.0', [TYPE]: 'lamp', [MAC]: mac },
    token: null,
    async authenticate(timestamp = Math.floor(service.clock.now() / 1000)) {
      const body = Buffer.from(JSON.stringify({ metadata: device.metadata, public_key, timestamp }));
      const signature = sign('sha256', body, privateKey).toString('base64');
      const headers = { 'content-type': 'application/json', 'x-rdfm-device-signature': signature };
      const answer = await service.post('/api/v1/auth/device', body, { token: null, headers });
      device.token = answer.json.token ?? device.token;
      return answer;
    },
    check: (token = device.token) => service.post('/api/v1/update/check', device.metadata, { token }),
    async enrol() {
      await device.authenticate();
      await service.post('/api/v1/auth/register', device.identity);
      await device.authenticate();
      return device;
    },
  };
  return device;
}

/** Gives the group's path. */
export async function groupWith(service, { add = [], packages = [], policy = 'no_update,', token } = {}) {
  const path = `/api/v2/groups/${(await service.post('/api/v2/groups', { metadata: {} }, { token })).json.id}`;
  await service.call('PATCH', `${path}/devices`, { body: { add, remove: [] } });
  await service.post(`${path}/package`, { packages });
  await service.post(`${path}/policy`, { policy });
  return path;
}
