import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sameBytes } from '../../src/bytes.js';
import { parseImage } from '../../src/firmware/image.js';
import { smallBuild } from '../../src/sim/device/profile.js';
import { encodeReplyBody } from '../../src/sim/device/reply-encoder.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { describePacket, replyTo, rig, runningImage } from './rig.js';

const image = generateImage({ version: '2.0.0', size: 40_000 });
const holds = (device, bytes = image) => sameBytes(device.readSecondary(0, bytes.length), bytes);
const openings = (chunks) => chunks().filter(({ body }) => body.off === 0).length;
const bytesSent = (chunks) => chunks().reduce((sum, { body }) => sum + body.data.length, 0);
const answering = (body) => (request, reply, pass) =>
  request.isChunk ? reply(replyTo(request, encodeReplyBody(body))) : pass();

/** A function that does `action` the first time that `when` holds, and says whether it did. */
function once(when, action = () => {}) {
  let done = false;
  return (...args) => {
    if (done || !when(...args)) return false;
    done = true;
    action();
    return true;
  };
}
const halfway = (action) => once(({ sent, total }) => sent > total / 2, action);
const isLast = (bytes, wanted) => (packet, direction) => {
  const { isChunk, body } = describePacket(packet);
  return isChunk && direction === wanted && body.off + (body.data?.length ?? 0) === bytes.length;
};

describe('on a sound link', () => {
  test('each byte goes once, in full buffers, three at a time', async () => {
    const { upload, device, chunks, clock } = rig({
      profile: { replyLatencyMs: 100 },
      link: { latencyMs: 0 },
    });
    const progress = [];
    expect(await upload(image, { onProgress: ({ sent }) => progress.push(sent) })).toEqual({
      checked: false,
    });
    expect(holds(device)).toBe(true);
    expect(bytesSent(chunks)).toBe(image.length);
    expect(chunks()).toHaveLength(17);
    // The parameters, the first chunk, five rounds of three, and the last chunk.
    expect(clock.now()).toBe(800);
    expect(progress).toEqual(chunks().map(({ body }) => body.off + body.data.length));
  });

  test('only the first chunk describes the upload', async () => {
    const { upload, chunks } = rig();
    await upload(image, { image: 1, upgrade: true });
    const sha = new Uint8Array(createHash('sha256').update(image).digest());
    expect(chunks()[0].body).toMatchObject({ len: image.length, sha, image: 1, upgrade: true });
    expect(Object.keys(chunks()[1].body)).toEqual(['off', 'data']);
  });

  test('any size goes through any buffers and write alignment without waste', async () => {
    const profiles = fc.record({
      bufferSize: fc.integer({ min: 128, max: 3000 }),
      bufferCount: fc.integer({ min: 2, max: 8 }),
      writeAlignment: fc.constantFrom(1, 4, 8, 32),
      slotSize: fc.constant(16_384),
    });
    const property = fc.asyncProperty(fc.integer({ min: 72, max: 6000 }), profiles, async (size, profile) => {
      const bytes = generateImage({ version: '2.0.0', size });
      const { upload, device, chunks } = rig({ profile });
      await upload(bytes);
      expect(holds(device, bytes)).toBe(true);
      expect(bytesSent(chunks)).toBe(size);
    });
    await fc.assert(property);
  });

  test.each([
    ['reports no buffers', smallBuild],
    ['has smaller buffers than assumed', { ...smallBuild, bufferSize: 256 }],
    ['keeps only whole 256-byte words', { writeAlignment: 256 }],
    ['speaks v1 only', { protocol: 'drops-v2' }],
  ])('a device that %s gets the image', async (_, profile) => {
    const { upload, device } = rig({ profile });
    await upload(image);
    expect(holds(device)).toBe(true);
  });

  test('a slow erase is waited for, and is not taken for loss', async () => {
    const { upload, device, chunks, clock } = rig({ profile: { eraseMs: 35_000 } });
    device.writeSecondary(runningImage);
    await upload(image);
    expect(holds(device)).toBe(true);
    expect(clock.now()).toBeGreaterThan(35_000);
    expect(openings(chunks)).toBe(1);
  });

  test('a checking device vouches for the image, and does not take it twice', async () => {
    const { upload, chunks } = rig({ profile: { imageCheck: true } });
    expect(await upload(image)).toEqual({ checked: true });
    const before = chunks().length;
    expect(await upload(image)).toEqual({ checked: true });
    expect(chunks()).toHaveLength(before + 1);
  });
});

describe('after trouble', () => {
  test('the image arrives through any pattern of loss', async () => {
    const property = fc.asyncProperty(fc.nat(), fc.constantFrom(0.05, 0.25), async (seed, loss) => {
      const { upload, device, chunks } = rig({ link: { loss, seed }, client: { tries: 20 } });
      await upload(image);
      expect(holds(device)).toBe(true);
      expect(bytesSent(chunks)).toBeLessThan(4 * image.length);
    });
    await fc.assert(property, { numRuns: 60 });
  });

  test.each([
    ['first', 1, 600],
    ['fifth', 5, 50],
  ])('a lost %s chunk is noticed long before its deadline, and reported', async (_, nth, limitMs) => {
    let count = 0;
    const tamper = (request, _reply, pass) => (request.isChunk && ++count === nth) || pass();
    const { upload, device, clock, losses, chunks } = rig({ tamper });
    await upload(image);
    expect(holds(device)).toBe(true);
    expect(clock.now()).toBeLessThan(limitMs);
    expect(losses).toEqual([chunks()[nth - 1].packet.length]);
  });

  test('a lost reply costs nothing when a later one covers it', async () => {
    const drop = once((packet, direction) => direction === 'reply' && describePacket(packet).body.off > 9000);
    const { upload, chunks, losses } = rig({ link: { drop } });
    await upload(image);
    expect(bytesSent(chunks)).toBe(image.length);
    expect(losses).toEqual([]);
  });

  test('duplicated and reordered requests do no harm', async () => {
    let count = 0;
    const tamper = (_request, _reply, pass) => {
      if (++count % 5 === 0) clock.setTimeout(pass, 1);
      else pass();
      if (count % 7 === 0) pass();
    };
    const { upload, device, clock } = rig({ tamper });
    await upload(image);
    expect(holds(device)).toBe(true);
  });

  test('a disconnect is resumed from where the device stands', async () => {
    const { upload, device, link, clock, chunks } = rig();
    const onProgress = halfway(() => {
      link.cut();
      clock.setTimeout(link.restore, 30_000);
    });
    await upload(image, { onProgress });
    expect(holds(device)).toBe(true);
    expect(bytesSent(chunks)).toBeLessThan(1.3 * image.length);
  });

  test('an aborted upload is resumed by the next', async () => {
    const { upload, device, chunks } = rig();
    const stop = new AbortController();
    const onProgress = halfway(() => stop.abort('enough'));
    await expect(upload(image, { onProgress, signal: stop.signal })).rejects.toBe('enough');
    await upload(image);
    expect(holds(device)).toBe(true);
    expect(bytesSent(chunks)).toBeLessThan(1.3 * image.length);
  });

  test.each([false, true])('a reboot starts it over (link drops: %s)', async (dropsWithDevice) => {
    const { upload, device } = rig({ link: { dropsWithDevice } });
    await upload(image, { onProgress: halfway(() => device.reboot()) });
    expect(holds(device)).toBe(true);
  });

  test('a device with fewer free buffers than it claims is sent less at once', async () => {
    const claim = encodeReplyBody({ buf_size: 2475, buf_count: 6 });
    const tamper = (request, reply, pass) => (request.id === 6 ? reply(replyTo(request, claim)) : pass());
    const { upload, device } = rig({ tamper, profile: { bufferCount: 2, replyLatencyMs: 10 } });
    await upload(image);
    expect(holds(device)).toBe(true);
  });
});

describe('around the last chunk', () => {
  test.each(['request', 'reply'])('a lost %s does not start the upload over', async (direction) => {
    const { upload, device, chunks } = rig({ link: { drop: once(isLast(image, direction)) } });
    const progress = [];
    await upload(image, { onProgress: ({ sent }) => progress.push(sent) });
    expect(holds(device)).toBe(true);
    expect(openings(chunks)).toBe(1);
    expect(progress).toEqual(progress.toSorted((a, b) => a - b));
    expect(progress.at(-1)).toBe(image.length);
  });

  test('nor does a link that is lost with the reply', async () => {
    const { upload, device, chunks, link, clock } = rig();
    link.drop = once(isLast(image, 'reply'), () => {
      link.cut();
      clock.setTimeout(link.restore, 3000);
    });
    await upload(image);
    expect(holds(device)).toBe(true);
    expect(openings(chunks)).toBe(1);
  });

  const { hash } = parseImage(image);
  test.each([
    ['the hash is still missing', image],
    ['the hash is listed and what follows it is missing', Buffer.concat([image, Buffer.alloc(5000, 7)])],
  ])('a reboot is not taken for completion when %s', async (_, bytes) => {
    const { upload, device, link } = rig();
    link.drop = once(isLast(bytes, 'request'), () => device.reboot());
    await upload(bytes, { hash });
    expect(holds(device, bytes)).toBe(true);
  });

  test('nor when the running image has the same hash', async () => {
    const { upload, device, link } = rig({ profile: smallBuild });
    link.drop = once(isLast(runningImage, 'request'), () => device.reboot());
    await upload(runningImage);
    expect(holds(device, runningImage)).toBe(true);
  });
});

describe('on a link that splits packets', () => {
  const transport = { unfragmentedSize: 244 };
  const largestChunk = (chunks) => Math.max(...chunks().map(({ packet }) => packet.length));
  const firstWriteOnly = (request, _reply, pass) => pass(request.packet.subarray(0, 244));

  test('a device that joins them gets full buffers', async () => {
    const { upload, chunks, requests } = rig({ transport });
    await upload(image);
    expect(requests[1].packet).toHaveLength(245);
    expect(largestChunk(chunks)).toBeGreaterThan(2400);
  });

  test.each([
    ['refuses', firstWriteOnly],
    ['ignores', (request, _reply, pass) => request.packet.length > 244 || pass()],
  ])('a device that %s pieces gets one write at a time', async (_, tamper) => {
    const { upload, chunks, device } = rig({ transport, tamper });
    await upload(image);
    expect(holds(device)).toBe(true);
    expect(largestChunk(chunks)).toBeLessThanOrEqual(244);
  });
});

describe('giving up', () => {
  test.each([
    ['image-too-large', { profile: { slotSize: 32_768 } }],
    ['packets-too-small', { profile: { bufferSize: 80 } }],
    ['upload-mismatch', { tamper: answering({ off: image.length, match: false }) }],
    ['upload-stalled', { tamper: answering({ off: 0 }) }],
    ['upload-stalled', { tamper: answering({ off: 64 }) }],
    ['upload-stalled', { tamper: answering({ off: image.length + 1 }) }],
    ['upload-stalled', { tamper: (request, _reply, pass) => request.isChunk || pass() }],
    ['device-busy', { tamper: answering({ rc: 10 }) }],
    ['timeout', { link: { drop: () => true } }],
  ])('with %s (case %#)', async (code, options) => {
    const { upload, clock } = rig(options);
    await expect(upload(image)).rejects.toMatchObject({ code });
    expect(clock.now()).toBeLessThan(62_000);
  });

  test('a refusal is not sent again', async () => {
    const { upload, device, chunks } = rig();
    await expect(upload(runningImage, { upgrade: true })).rejects.toMatchObject({ code: 'not-an-upgrade' });
    device.requestSwap();
    await expect(upload(image)).rejects.toMatchObject({ code: 'no-free-slot' });
    expect(chunks()).toHaveLength(2);
  });

  test.each([false, true])('on a device that stays off (link drops: %s)', async (dropsWithDevice) => {
    const { upload, device, clock } = rig({ link: { dropsWithDevice } });
    await expect(upload(image, { onProgress: halfway(() => device.powerOff()) })).rejects.toMatchObject({
      kind: 'link',
    });
    expect(clock.now()).toBeGreaterThan(60_000);
    expect(clock.now()).toBeLessThan(62_000);
  });

  test('on a device that keeps restarting', async () => {
    const { upload, device } = rig();
    const onProgress = ({ sent }) => sent > 10_000 && device.reboot();
    await expect(upload(image, { onProgress })).rejects.toMatchObject({ code: 'upload-stalled' });
  });
});
