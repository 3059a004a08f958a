import { type BootImage, highestBootImageId } from '../boot-stream.js';
import { bundleError } from './container.js';

type Identity = Omit<BootImage, 'bytes'>;

/** The ids by mlx-mkbfb's names, in the order in which the hardware needs them. */
const idsByName = new Map(
  Object.entries({
    'psc-bl': 36,
    'psc-fw': 37,
    'bl2r-cert': 31,
    bl2r: 30,
    'bl2r-auth-cert': 42,
    'bl2-cert': 6,
    bl2: 1,
    sys: 29,
    'bl2-auth-cert': 43,
    'ddr-cert': 38,
    ddr_ini: 32,
    snps_images: 33,
    ddr5_snps_images: 40,
    ddr_ate_imem: 34,
    ddr_ate_dmem: 35,
    'bl30-key-cert': 8,
    'bl30-cert': 12,
    bl30: 2,
    'psc-app': 39,
    'psc-certs': 53,
    'trusted-key-cert': 7,
    'bl31-key-cert': 9,
    'bl31-cert': 13,
    bl31: 3,
    'bl32-key-cert': 10,
    'bl32-cert': 14,
    bl32: 4,
    'bl33-key-cert': 11,
    'bl33-cert': 15,
    bl33: 5,
    capsule: 52,
    'boot-acpi': 55,
    'boot-dtb': 56,
    'boot-desc': 57,
    'boot-path': 58,
    'boot-args': 59,
    'boot-timeout': 60,
    'uefi-tests': 61,
    nicfw: 41,
    ramdisk: 54,
    'dpu-gi': 49,
    'cfg-gi': 48,
    info: 50,
    image: 62,
    initramfs: 63,
    'upgrade-image': 51,
  }),
);
const namesById = new Map([...idsByName].map(([name, id]) => [id, name]));
const bootOrder = [...idsByName.values()];
const highestHardwareVersion = 2;

/** As mlx-mkbfb names an extracted image, without its `dump-` prefix. */
export function bootImageName({ id, hardwareVersion }: Identity): string {
  return `${namesById.get(id) ?? `image_id_${id}`}-v${hardwareVersion}`;
}

/** Reads `bl2`, `bl2-v1` and `dump-bl2-v1`. */
export function parseBootImageName(text: string): Identity {
  const [, name = '', version = '0'] = /^(?:dump-)?(.*?)(?:-v(\d))?$/.exec(text.toLowerCase()) ?? [];
  const id = idsByName.get(name) ?? Number(/^image_id_(\d\d?)$/.exec(name)?.[1]);
  const hardwareVersion = Number(version);
  if (id <= highestBootImageId && hardwareVersion <= highestHardwareVersion) return { id, hardwareVersion };
  const hint = `Give NAME=FILE, where NAME may end in -v0 to -v${highestHardwareVersion} and is one of: ${[...idsByName.keys()].join(', ')}.`;
  throw bundleError('bad-member-name', `"${text}" is not the name of a boot image.`, hint);
}

/** Unknown ids go last. */
export function compareBootOrder(left: Identity, right: Identity): number {
  const rank = ({ id }: Identity): number =>
    namesById.has(id) ? bootOrder.indexOf(id) : bootOrder.length + id;
  return rank(left) - rank(right) || left.hardwareVersion - right.hardwareVersion;
}
