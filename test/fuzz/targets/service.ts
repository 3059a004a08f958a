// What the command line and the agent read from a server, and the keys that pass between them.
import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { loadDeviceKey, publicKeyText } from '../../../src/agent/rdfm/device-key.js';
import { ServerClient } from '../../../src/agent/rdfm/server-client.js';
import { ServiceClient } from '../../../src/cli/remote/service-client.js';
import { checkDeviceSignature } from '../../../src/fleet/rdfm/device-signature.js';
import { silentLogger } from '../../../src/logger.js';

let reply;
const server = createServer((_, response) => response.writeHead(reply.status).end(reply.body));
await once(server.unref().listen(0, '127.0.0.1'), 'listening');
const url = new URL(`http://127.0.0.1:${server.address().port}`);

/** `ask` gets the input as the answer to its request. */
const answering = (make, ask) => ({
  share: 0.5,
  make,
  run(input) {
    reply = input;
    return ask();
  },
});

const event = { id: 7, type: 'notice', job: 1, data: { level: 'info', message: 'Wave 2 of 3' } };
const refusal = { error: { code: 'no-such-job', message: 'There is no job 1.', hint: 'List the jobs.' } };

function damagedStream(mutator) {
  if (mutator.chance(0.2))
    return { status: mutator.pick([400, 401, 404, 500, 502]), body: mutator.json(refusal) };
  const data = mutator.json(event).toString().replaceAll('\n', '');
  const stream = `: heartbeat\n\nid: 7\nevent: notice\ndata: ${data}\n\ndata: {"type":"reset"}\n\n`;
  return {
    status: 200,
    body: mutator.chance(0.3) ? mutator.textFile(stream, ['data:', 'null']) : Buffer.from(stream),
  };
}

/** Looks into each event as far as `followJob` does before it knows the type. */
async function readEvents() {
  for await (const each of new ServiceClient({ url }).events(1, 0)) {
    if (each.type === 'reset') return;
    if ('id' in each || each.type !== 'open') Object.keys(each.data);
  }
}

// Its bytes differ from run to run, so a finding here is repeated from the input shown.
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
const agent = new ServerClient({ config: { server: url } }, { id: '01', type: 'lamp' }, privateKey);
const offer = { id: 1, created: 'today', sha256: 'ab'.repeat(32), uri: 'http://127.0.0.1/1' };
const signed = Buffer.from('{}');

export const serviceTargets = {
  'event stream': answering(damagedStream, readEvents),
  'update offer': answering(
    (mutator) =>
      mutator.either(
        () => ({ status: 200, body: mutator.json(offer) }),
        () => ({ status: mutator.pick([200, 400, 500]), body: mutator.json({ error: 'no such group' }) }),
      ),
    () => agent.checkUpdate('1.0.0'),
  ),
  'device signature': {
    make: (mutator) =>
      mutator.oneOf(
        [publicKeyText(privateKey), sign('sha256', signed, privateKey).toString('base64')],
        (text) => mutator.text(text, ['A', '/']),
      ),
    run: ([key, signature]) => checkDeviceSignature(signed, key, signature),
  },
  'device key file': {
    share: 0.5,
    make: (mutator) =>
      mutator.textFile(privateKey.export({ type: mutator.pick(['pkcs1', 'pkcs8']), format: 'pem' }), [
        'A',
        '/',
      ]),
    run(bytes) {
      const path = join(process.env.FUZZ_FOLDER, 'device.key');
      writeFileSync(path, bytes, { mode: 0o600 });
      return loadDeviceKey(path, silentLogger).then((key) => void publicKeyText(key));
    },
  },
};
