import { constants, createHash, generateKeyPairSync, sign } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ecdsaSignsDigest, pssSignsDigest } from '../../src/firmware/digest-signature.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { parseImage } from '../../src/firmware/image.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { changeTlvs, findingsOf, fromHex, refusalOf, sample, sha256, withTlvs } from './builders.js';

const publicKey = (name) => sample(`keys/${name}.pub.pem`);
const check = (bytes, key) => parseFirmware(bytes, 'image.bin', { key });
const verdictOf = (bytes, key) => check(bytes, key).chosen.verdict;
const isSignature = (type) => type >= 0x20 && type <= 0x24;
const flipped = (bytes, index) => bytes.map((byte, at) => (at === index % bytes.length ? byte ^ 1 : byte));

describe('signatures', () => {
  it('accepts no image with a changed bit among its covered bytes', () => {
    const signed = fc.constantFrom('rsa-2048', 'ecdsa-p384', 'ed25519');
    fc.assert(
      fc.property(signed, fc.nat(), (name, index) => {
        const { bytes, covered } = parseImage(sample(`${name}.bin`));
        let passed = false;
        refusalOf(() => {
          passed = check(flipped(bytes, index % covered.length), publicKey(name)).chosen.passed;
        });
        expect(passed).toBe(false);
      }),
    );
  });

  it('fails an image whose signature was stripped, when a key is given', () => {
    const firmware = check(sample('unsigned.bin'), publicKey('ed25519'));
    expect(firmware.chosen).toMatchObject({ verdict: 'unsigned', passed: false });
    expect(findingsOf(firmware)).toContain('error unsigned');
  });

  it('calls a key of another type the wrong key', () => {
    expect(verdictOf(sample('rsa-2048.bin'), publicKey('ed25519'))).toBe('wrong-key');
    expect(verdictOf(sample('full-public-key.bin'), publicKey('other-ecdsa-p256'))).toBe('wrong-key');
  });

  it('needs only one good pair of key hash and signature', () => {
    const twice = changeTlvs('ed25519.bin', (tlvs) => [
      [1, Buffer.alloc(32)],
      [0x24, Buffer.alloc(64)],
      ...tlvs,
    ]);
    expect(verdictOf(twice, publicKey('ed25519'))).toBe('valid');
  });

  it('accepts a key hash of four bytes, or none', () => {
    const short = changeTlvs('rsa-2048.bin', ([hash, [, keyHash], signature]) => [
      hash,
      [1, keyHash.subarray(0, 4)],
      signature,
    ]);
    const none = changeTlvs('rsa-2048.bin', ([hash, , signature]) => [hash, signature]);
    expect([short, none].map((bytes) => verdictOf(bytes, publicKey('rsa-2048')))).toEqual(['valid', 'valid']);
  });

  it('warns of a published key, by its whole hash or its start', () => {
    const rootRsa = fromHex('fc5701dc6135e1323847bdc40f04d2e5bee5833b23c29f93593d00018cfa9994');
    const warns = (keyHash) =>
      findingsOf(
        check(changeTlvs('rsa-2048.bin', ([hash, , signature]) => [hash, [1, keyHash], signature])),
      ).includes('warning public-signing-key');
    const keyHashes = [rootRsa, rootRsa.subarray(0, 4), flipped(rootRsa, 5), new Uint8Array()];
    expect(keyHashes.map(warns)).toEqual([true, true, false, false]);
  });
});

describe('encrypted images', () => {
  it.each([
    ['encrypted-rsa.bin', 'rsa-2048'],
    ['encrypted-ec256.bin', 'ecdsa-p256'],
    ['encrypted-x25519.bin', 'ed25519'],
  ])('%s still has its signature checked', (name, key) => {
    const changed = (applies, change) =>
      verdictOf(
        changeTlvs(name, (tlvs) =>
          tlvs.map(([type, value]) => [type, applies(type) ? change(value) : value]),
        ),
        publicKey(key),
      );
    expect(changed(isSignature, (value) => flipped(value, 20))).toBe('bad-signature');
    expect(changed(isSignature, (value) => value.subarray(0, 2))).toBe('bad-signature');
    expect(
      changed(
        (type) => type === 0x10,
        (value) => flipped(value, 0),
      ),
    ).toBe('bad-signature');
    expect(verdictOf(sample(name), publicKey(`other-${key}`))).toBe('wrong-key');
  });

  it('checks a flagged image in full when its body is plain', () => {
    const covered = parseImage(generateImage({ version: '1.0.0', size: 200 })).covered;
    covered[16] = 0x4;
    expect(verdictOf(withTlvs(covered, [[0x10, sha256(covered)]]))).toBe('unsigned');
  });

  it('does not pass a pure signature that it could not check', () => {
    const flagged = Buffer.from(sample('ed25519-pure.bin'));
    flagged[16] = 0x4;
    expect(findingsOf(check(flagged, publicKey('ed25519')))).toContain('error signature-uncheckable');
  });

  it.each([
    ['ec', { namedCurve: 'P-256' }, 'sha256'],
    ['ec', { namedCurve: 'P-256' }, 'sha512'],
    ['ec', { namedCurve: 'P-384' }, 'sha384'],
    ['rsa', { modulusLength: 2048 }, 'sha256'],
  ])('agrees with OpenSSL from the digest alone: %s %o %s', (type, settings, algorithm) => {
    const pair = generateKeyPairSync(type, settings);
    const signer = { key: pair.privateKey, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 };
    const holds = (digest, signature) =>
      type === 'ec'
        ? ecdsaSignsDigest(pair.publicKey, digest, signature)
        : pssSignsDigest(pair.publicKey, algorithm, digest, signature);
    fc.assert(
      fc.property(fc.uint8Array(), fc.nat(31), (message, index) => {
        const signature = sign(algorithm, message, type === 'ec' ? pair.privateKey : signer);
        const digest = createHash(algorithm).update(message).digest();
        expect(holds(digest, signature)).toBe(true);
        expect(holds(flipped(digest, index), signature)).toBe(false);
        expect(holds(digest, flipped(signature, signature.length - 1 - index))).toBe(false);
      }),
      { numRuns: 25 },
    );
  });
});

describe('keys', () => {
  const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const { covered, hash } = parseImage(generateImage({ version: '1.0.0', size: 200 }));
  const signed = withTlvs(covered, [
    [0x10, hash],
    [0x01, sha256(pair.publicKey.export({ type: 'spki', format: 'der' }))],
    [0x22, sign('sha256', covered, pair.privateKey)],
  ]);
  const pem = (key, type, more = {}) => key.export({ type, format: 'pem', ...more });
  const publicPem = pem(pair.publicKey, 'spki');
  const parameters = '-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n';

  it.each([
    ['PKCS#8', pem(pair.privateKey, 'pkcs8')],
    ['SEC1 after its parameters', parameters + pem(pair.privateKey, 'sec1')],
    ['UTF-16 with CRLF', Buffer.from(`\ufeff${publicPem.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['indented', publicPem.replace(/^/gm, '   ')],
    ['on one line', publicPem.replaceAll('\n', ' ')],
  ])('reads a key that is %s', (_, key) => {
    expect(verdictOf(signed, key)).toBe('valid');
  });

  it.each([
    ['key-encrypted', pem(pair.privateKey, 'pkcs8', { cipher: 'aes-128-cbc', passphrase: 'secret' })],
    ['key-unsupported', pem(generateKeyPairSync('x25519').publicKey, 'spki')],
    ['key-malformed', publicPem.slice(0, 80)],
    ['key-malformed', publicPem.replace(/\n..../, '\n')],
    ['key-malformed', ''],
  ])('refuses with %s', (code, key) => {
    expect(refusalOf(() => check(signed, key))?.code).toBe(code);
  });
});
