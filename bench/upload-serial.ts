import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { sameBytes } from '../src/bytes.js';
import { systemClock } from '../src/clock.js';
import { SimulatedDevice } from '../src/sim/device/device.js';
import { servePty } from '../src/sim/links/pty.js';
import { connect } from '../src/smp/connection.js';
import { uploadImage } from '../src/smp/upload.js';
import type { Result } from './result.js';

const baudRate = 115_200;
const imageSize = 128 * 1024;
/** Ten bits a byte, and 93 bytes in each line of 127. SMP's own headers count against us. */
const framingLimit = (baudRate / 10) * (93 / 127);
const leastShare = 0.85;

/** Times an upload over a real pty that is limited as a UART would be, opening the port included. */
export async function run(): Promise<Result[]> {
  const runningImage = readFileSync(new URL('../test/fixtures/transcripts/image-small.bin', import.meta.url));
  const image = Buffer.concat([runningImage, randomBytes(imageSize - runningImage.length)]);
  const device = new SimulatedDevice({ clock: systemClock, runningImage, profile: { replyLatencyMs: 30 } });
  const server = await servePty(device, { baudRate });
  const client = connect(`${server.connection},baud=${baudRate}`);
  try {
    const start = performance.now();
    await uploadImage(client, image, { hash: new Uint8Array() });
    const speed = imageSize / ((performance.now() - start) / 1000);
    const intact = sameBytes(device.readSecondary(0, imageSize), image);
    const share = speed / framingLimit;
    return [
      {
        name: `upload of ${imageSize / 1024} KiB over serial at ${baudRate} baud`,
        measured: intact
          ? `${Math.round(speed)} B/s, ${(share * 100).toFixed(1)}%`
          : 'the image arrived damaged',
        target: `${leastShare * 100}% of the ${Math.round(framingLimit)} B/s that the framing allows`,
        met: intact && share >= leastShare,
      },
    ];
  } finally {
    await client.close();
    await server.close();
  }
}
