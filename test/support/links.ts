import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { systemClock } from '../../src/clock.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { seededRandom } from '../../src/sim/random.js';
import { SmpClient } from '../../src/smp/client.js';
import { uploadImage } from '../../src/smp/upload.js';
import { scratchFolder } from './cli.js';
import { readFixture } from './fixtures.js';

const runningImage = readFixture('transcripts/image-small.bin');

/** A device on the real clock, for tests over real links. */
export const liveDevice = (profile = {}) =>
  new SimulatedDevice({ clock: systemClock, runningImage, profile: { rebootMs: 50, ...profile } });

/** Closes a server, client or transport when the test ends. */
export function closedLater(closable) {
  onTestFinished(() => closable.close());
  return closable;
}

export const clientOn = (connector, options) => closedLater(new SmpClient(connector, options));

/** A transport listener that keeps what it is told. */
export function recorder() {
  const seen = { packets: [], lines: [], losses: [] };
  return {
    ...seen,
    packet: (packet) => seen.packets.push(Buffer.from(packet).toString('hex')),
    console: (line) => seen.lines.push(line),
    lost: (error) => seen.losses.push(error.code),
  };
}

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

/** Uploads an image of this size, and checks that the device holds it. */
export async function expectUpload(client, device, size, options = {}) {
  const random = seededRandom(size);
  const image = Buffer.from(Uint8Array.from({ length: size }, (_, at) => runningImage[at] ?? random() * 256));
  await uploadImage(client, image, { hash: new Uint8Array(), ...options });
  expect(image.equals(device.readSecondary(0, size))).toBe(true);
}

/** The same, with a restart of the device part of the way through. */
export async function expectUploadAcrossRestart(client, device) {
  let restarts = 0;
  const onProgress = ({ sent }) => {
    if (sent > 10_000 && restarts++ === 0) device.reboot();
  };
  await expectUpload(client, device, 30_000, { onProgress });
  expect(restarts).toBeGreaterThan(1);
}

export function stubEnv(name, value) {
  vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

/** Gives this test, and the programs that it starts, a virtual controller of their own. */
export function useVirtualHci() {
  const path = join(scratchFolder(), 'hci');
  stubEnv('MESHDFU_VIRTUAL_HCI', path);
  return path;
}

/** The real clock, except that waits of `fromMs` and more can be ended at once with `expire()`. */
export function impatientClock(fromMs) {
  const long = new Map();
  return {
    now: systemClock.now,
    setTimeout(callback, delayMs) {
      const timer = setTimeout(callback, delayMs);
      if (delayMs >= fromMs) long.set(timer, callback);
      return timer;
    },
    clearTimeout(timer) {
      clearTimeout(timer);
      long.delete(timer);
    },
    async expire() {
      await eventually(() => expect(long.size).toBeGreaterThan(0));
      for (const [timer, callback] of [...long]) {
        this.clearTimeout(timer);
        callback();
      }
    },
  };
}
