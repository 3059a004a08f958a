import { createHash } from 'node:crypto';
import { strToU8, zipSync } from 'fflate';
import { sameBytes } from '../../src/bytes.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { parseImage } from '../../src/firmware/image.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { demoShell } from '../../src/sim/device/optional/index.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SmpClient } from '../../src/smp/client.js';
import { listImages } from '../../src/smp/groups/image.js';

export const slotSize = 16_384;
export const imageOf = (version, seed = 1, size = 900) => generateImage({ version, size, seed });
export const oldImage = imageOf('1.0.0');
export const newImage = imageOf('2.0.0');
export const yes = () => true;
export const crashesOnV2 = ({ version }) => version.major === 2;

/** The same image with other header flags and load address, hashed again. */
export function placed(image, flags, address) {
  const bytes = Buffer.from(image);
  bytes.writeUInt32LE(address, 4);
  bytes.writeUInt32LE(flags, 16);
  bytes.set(createHash('sha256').update(parseImage(bytes).covered).digest(), bytes.length - 32);
  return bytes;
}

export const bare = (image = newImage, options = {}) => parseFirmware(image, 'app.bin', options);

/** A Nordic archive of `[name, image index, bytes]`. */
export function archiveBytes(entries) {
  const files = entries.map(([file, index]) => ({ file, image_index: String(index), type: 'application' }));
  const contents = Object.fromEntries(entries.map(([file, , bytes]) => [file, bytes]));
  return zipSync({ ...contents, 'manifest.json': strToU8(JSON.stringify({ 'format-version': 1, files })) });
}

export const archive = (entries, options) => parseFirmware(archiveBytes(entries), 'dfu.zip', options);

/** A simulated device and its link. `commands` holds every request as `op group/id`. */
export class Board {
  commands = [];
  /** Sees each packet as it sets out, and loses it by returning true. */
  onPacket = (_packet, _direction) => false;

  constructor(clock, { profile, dropsWithDevice, latencyMs, ...options } = {}) {
    this.clock = clock;
    this.device = new SimulatedDevice({
      clock,
      runningImage: oldImage,
      shell: demoShell,
      ...options,
      profile: { slotSize, bufferSize: 512, confirmsAtBoot: false, ...profile },
    });
    const drop = (packet, direction) => {
      if (direction === 'request')
        this.commands.push(`${packet[0] & 2 ? 'write' : 'read'} ${packet[5]}/${packet[7]}`);
      return this.onPacket(packet, direction);
    };
    this.link = memoryConnector(this.device, { clock, drop, dropsWithDevice, latencyMs });
    this.client = this.newClient();
  }

  newClient() {
    return new SmpClient(this.link, { clock: this.clock });
  }

  runs(image, number = 0) {
    const running = this.device.runningImage(number);
    return running !== undefined && sameBytes(running.bytes, image);
  }

  /** The requests that could change the device. */
  get changes() {
    return this.commands.filter((command) => /^write (1\/|0\/5)/.test(command));
  }

  slots() {
    return this.clock.run(listImages(this.newClient()));
  }

  /** What is neither confirmed nor idle does not outlast this. */
  powerCycle() {
    this.device.reboot();
    this.clock.advance(10_000);
  }
}
