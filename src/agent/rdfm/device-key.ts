import { createPrivateKey, createPublicKey, generateKeyPair, type KeyObject, randomUUID } from 'node:crypto';
import { mkdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { MeshDfuError } from '../../errors.js';
import { firmwareLimits } from '../../firmware/limits.js';
import type { Logger } from '../../logger.js';
import { unwritable } from '../../replace-file.js';
import { decodeText, readUserFile } from '../../text-file.js';

/** PKCS#1 under the label of PKCS#8 or SPKI, as rdfm-mcumgr-client writes it. */
const mislabelled = (key: KeyObject): string =>
  String(key.export({ type: 'pkcs1', format: 'pem' })).replaceAll(' RSA ', ' ');

/** The server compares keys as text, so only this very form keeps an earlier approval. */
export const publicKeyText = (key: KeyObject): string => mislabelled(createPublicKey(key));

async function createKeyFile(path: string): Promise<void> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 3072 });
  const temporary = `${path}.${randomUUID()}.tmp`;
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await writeFile(temporary, mislabelled(privateKey), { mode: 0o600, flush: true });
    await rename(temporary, path);
  } catch (cause) {
    await rm(temporary, { force: true }).catch(() => {});
    throw unwritable(path, cause);
  }
}

function parseKey(text: string, path: string): KeyObject {
  const der = Buffer.from(/-----BEGIN [^-]*-----([^-]*)-----END/.exec(text)?.[1] ?? '', 'base64');
  const refusal = (cause?: unknown): MeshDfuError => {
    const message = `${path} is not an RSA private key in PEM, without a passphrase.`;
    const hint = 'Restore it. Or remove it, and approve the new key that is then made.';
    return new MeshDfuError('input', 'bad-device-key', message, hint, { cause });
  };
  let lastFault: unknown;
  for (const type of ['pkcs1', 'pkcs8'] as const) {
    try {
      const key = createPrivateKey({ key: der, format: 'der', type });
      if (key.asymmetricKeyType === 'rsa') return key;
    } catch (error) {
      lastFault = error;
    }
  }
  throw refusal(lastFault);
}

/** Makes the key if there is none. */
export async function loadDeviceKey(path: string, logger: Logger): Promise<KeyObject> {
  const status = await stat(path).catch((error: NodeJS.ErrnoException) => error);
  if (status instanceof Error) {
    if (status.code === 'ENOENT') {
      await createKeyFile(path);
      logger.info({ path }, 'Made a new key.');
    }
  } else if (status.mode & 0o077 && process.platform !== 'win32') {
    logger.warn({ path }, 'Other users have access to this key. Give it the mode 0600.');
  }
  return parseKey(decodeText(await readUserFile(path, 'key file', firmwareLimits.keyFileSize), path), path);
}
