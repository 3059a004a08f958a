import type { Finding } from './finding.js';
import type { ImageFile } from './image-file.js';
import { publishedKeyName } from './published-keys.js';
import { signaturesOf } from './signatures.js';
import { isErased, readTrailer } from './trailer.js';
import type { ImageVerdict, Verification } from './verify.js';

type NamedImage = ImageFile & Verification & { name: string; sourceFindings?: Finding[] };

const failures: Partial<Record<ImageVerdict, string>> = {
  'bad-hash': 'does not match its own hash, so a bootloader would refuse it. Build or fetch it again.',
  'bad-signature': 'names this key, but its signature is wrong. Sign it again, or fetch it again.',
  'wrong-key': 'was signed with another key. Check --key, or sign it with the key that the nodes trust.',
};

function verificationFindings({ name, image, verdict, passed, sourceFindings }: NamedImage): Finding[] {
  const failure = failures[verdict];
  if (failure) return [{ code: verdict, severity: 'error', message: `${name} ${failure}` }];
  // What failed is then the manifest or the file around the image, not its signature.
  if (!passed && sourceFindings?.some(({ severity }) => severity === 'error')) return [];
  const findings: Finding[] = [];
  if (signaturesOf(image).length === 0) {
    const message = passed
      ? `${name} has no signature. A bootloader that checks signatures will refuse it after the transfer.`
      : `${name} has no signature to check against --key. Sign it with that key.`;
    findings.push({ code: 'unsigned', severity: passed ? 'warning' : 'error', message });
  } else if (!passed) {
    const message = `${name} is encrypted and has a pure signature, which only the device can check. Leave out --key.`;
    findings.push({ code: 'signature-uncheckable', severity: 'error', message });
  }
  if (verdict === 'encrypted') {
    const message = `${name} is encrypted, so only the device can check its body against the hash.`;
    findings.push({ code: 'encrypted', severity: 'info', message });
  }
  return findings;
}

export function publishedKeyFindings(name: string, keyHashes: (Uint8Array | undefined)[]): Finding[] {
  const keyName = keyHashes
    .map((keyHash) => keyHash && publishedKeyName(keyHash))
    .find((found) => found !== undefined);
  if (!keyName) return [];
  const message =
    `${name} is signed with ${keyName}, whose private half is public: anyone can sign firmware for a device ` +
    'that trusts it. Build the bootloader and the image with a key of your own before you ship.';
  return [{ code: 'public-signing-key', severity: 'warning', message }];
}

function tailFindings({ name, image, tail }: NamedImage): Finding[] {
  if (tail.length === 0) return [];
  const remedy = `Only the ${image.bytes.length} bytes of the image are sent.`;
  const trailer = readTrailer(tail);
  if (trailer) {
    const message = `${name} ends in a trailer that arms a ${trailer.swap} swap on any device that stores the whole file. ${remedy}`;
    return [{ code: 'trailer-arms-swap', severity: 'warning', message }];
  }
  if (isErased(tail)) {
    return [
      {
        code: 'padded',
        severity: 'info',
        message: `${name} ends in ${tail.length} bytes of padding. ${remedy}`,
      },
    ];
  }
  const message = `${name} has ${tail.length} bytes after the image that are not padding. ${remedy}`;
  return [{ code: 'trailing-data', severity: 'warning', message }];
}

/** All that is wrong with an image, whether it goes to a mesh or to one device. */
export function imageFindings(image: NamedImage): Finding[] {
  const keyHashes = signaturesOf(image.image).map(({ keyHash }) => keyHash);
  return [
    ...verificationFindings(image),
    ...(image.sourceFindings ?? []),
    ...publishedKeyFindings(image.name, keyHashes),
    ...tailFindings(image),
  ];
}
