import { sameBytes } from '../src/bytes.js';
import { systemClock } from '../src/clock.js';
import { parseImage } from '../src/firmware/image.js';
import { SimulatedDevice } from '../src/sim/device/device.js';
import { generateImage } from '../src/sim/generated-firmware.js';
import { serveUdp } from '../src/sim/links/udp.js';
import { connect } from '../src/smp/connection.js';
import { uploadImage } from '../src/smp/upload.js';
import type { Result } from './result.js';

const RUNS = 3;
/** 182 full datagrams: the first alone, then three at a time, at 30 ms a round. */
const FLOOR_S = 1.86;
const ALLOWANCE = 1.15;

/** From before the socket is opened to the last reply. */
async function uploadSeconds(image: Uint8Array): Promise<number> {
  const device = new SimulatedDevice({
    clock: systemClock,
    runningImage: generateImage({ version: '1.0.0', size: 1024 }),
    profile: { bufferSize: 2475, bufferCount: 4, replyLatencyMs: 30 },
  });
  const server = await serveUdp(device);
  const client = connect(server.connection);
  try {
    const start = performance.now();
    await uploadImage(client, image, { hash: parseImage(image).hash });
    const seconds = (performance.now() - start) / 1000;
    if (!sameBytes(device.readSecondary(0, image.length), image)) throw new Error('The upload is corrupt.');
    return seconds;
  } finally {
    await client.close();
    await server.close();
  }
}

export async function run(): Promise<Result[]> {
  const image = generateImage({ version: '2.0.0', size: 256 * 1024 });
  const times: number[] = [];
  while (times.length < RUNS) times.push(await uploadSeconds(image));
  const median = times.toSorted((a, b) => a - b)[RUNS >> 1] as number;
  return [
    {
      name: 'Upload of 256 KiB over UDP, 30 ms a reply, 4 buffers',
      measured: `${median.toFixed(2)} s, ${(median / FLOOR_S).toFixed(2)} times the floor (median of ${RUNS})`,
      target: `${(FLOOR_S * ALLOWANCE).toFixed(2)} s, ${ALLOWANCE} times the floor`,
      met: median <= FLOOR_S * ALLOWANCE,
    },
  ];
}
