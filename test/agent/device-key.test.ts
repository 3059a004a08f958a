import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { loadDeviceKey, publicKeyText } from '../../src/agent/rdfm/device-key.js';
import { silentLogger } from '../../src/logger.js';
import { scratchFolder } from '../support/cli.js';
import { testKey } from './site.js';

/** As Go's encoding/pem writes it. */
const pem = (label, der) =>
  `-----BEGIN ${label}-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;

function load(content, logger = silentLogger) {
  const path = join(scratchFolder(), 'a.key');
  writeFileSync(path, content, { mode: 0o640 });
  return loadDeviceKey(path, logger);
}

test("a missing key is made in rdfm-mcumgr-client's form, and kept", async () => {
  const path = join(scratchFolder(), 'keys', 'a.key');
  const key = await loadDeviceKey(path, silentLogger);
  expect(key.asymmetricKeyDetails.modulusLength).toBe(3072);
  expect(readFileSync(path, 'utf8')).toBe(pem('PRIVATE KEY', key.export({ type: 'pkcs1', format: 'der' })));
  expect([path, dirname(path)].map((made) => statSync(made).mode & 0o777)).toEqual([0o600, 0o700]);
  expect((await loadDeviceKey(path, silentLogger)).equals(key)).toBe(true);
}, 120_000);

test.each([
  ['pkcs1', 'PRIVATE KEY'],
  ['pkcs1', 'RSA PRIVATE KEY'],
  ['pkcs8', 'ANYTHING'],
])('%s under the label %s gives the public key that was approved', async (type, label) => {
  const warnings = [];
  const content = pem(label, testKey.export({ type, format: 'der' })).replaceAll('\n', '\r\n');
  const key = await load(content, { ...silentLogger, warn: (fields) => warnings.push(fields) });
  const der = createPublicKey(testKey).export({ type: 'pkcs1', format: 'der' });
  expect(publicKeyText(key)).toBe(pem('PUBLIC KEY', der));
  expect(warnings).toHaveLength(1);
});

test('what is no RSA private key is refused', async () => {
  const curved = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  for (const content of ['', curved, publicKeyText(testKey)])
    await expect(load(content)).rejects.toMatchObject({ code: 'bad-device-key' });
});
