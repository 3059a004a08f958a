import { generateKeyPairSync, sign } from 'node:crypto';
import { toHex } from '../../src/bytes.js';
import { parseImage } from '../../src/firmware/image.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { sha256, words } from './builders.js';

export const application = generateImage({ version: '1.2.3+4', size: 300 });
export const bootloader = Buffer.from('a stand-in for a bootloader');

export function imageManifest(image = application) {
  const hash = toHex(parseImage(image).hash);
  const paths = { image: '/build/apps/blinky/blinky.img', loader: '', loader_hash: '' };
  return { name: 'targets/blinky', build_version: '1.2.3.4', id: hash, image_hash: hash, ...paths };
}

export const asManifest = (value) => ({ name: 'manifest.json', bytes: Buffer.from(JSON.stringify(value)) });

export function newSigner() {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const keyHash = toHex(sha256(publicKey.export({ type: 'spki', format: 'der' }))).slice(0, 8);
  return {
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    signatureOf: (hash) => ({ key: keyHash, sig: toHex(sign(null, Buffer.from(hash, 'hex'), privateKey)) }),
  };
}

function flashAreaTlv({ id, device, offset, size }) {
  return Buffer.concat([
    Buffer.of(2, 10, id, device),
    words(offset & 0xffff, offset >>> 16, size & 0xffff, size >>> 16),
  ]);
}

/** A bootloader whose area ends in the meta region, and `application` in the first slot. */
export function manufacturingImage(moreTlvs = []) {
  const areas = [
    { name: 'BOOT', id: 0, device: 0, offset: 0, size: 512 },
    { name: 'LOG', id: 16, device: 0, offset: 512, size: 512 },
    { name: 'IMAGE_0', id: 1, device: 0, offset: 1024, size: 4096 },
  ];
  const tlvs = Buffer.concat([
    Buffer.of(1, 32),
    Buffer.alloc(32),
    ...areas.map(flashAreaTlv),
    Buffer.of(4, 1, 16, ...moreTlvs),
  ]);
  const region = Buffer.concat([tlvs, words(tlvs.length + 8, 0xff02, 0xa269, 0x3bb2)]);
  const bytes = Buffer.concat([Buffer.alloc(1024, 0xff), application]);
  bytes.set(bootloader);
  bytes.set(region, 512 - region.length);
  const hash = sha256(bytes);
  bytes.set(hash, 512 - region.length + 2);
  const manifest = {
    format: 2,
    mfg_hash: toHex(hash),
    device: 0,
    erase_val: 255,
    bin_path: 'mfgimg.bin',
    flash_map: areas,
    targets: [
      { name: 'targets/boot', offset: 0, bin_path: 'targets/0/binary.bin' },
      { name: 'targets/blinky', offset: 1024, image_path: 'targets/1/image.img' },
    ],
    meta: { end_offset: 512, hash_present: true, flash_map_present: true, mmrs: [{ area: 'LOG' }] },
  };
  return { bytes, manifest };
}
