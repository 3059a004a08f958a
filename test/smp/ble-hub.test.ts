import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { lstatSync, readFileSync, writeFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { systemClock } from '../../src/clock.js';
import { hostHub, joinHub } from '../../src/sim/links/ble/hub.js';
import { PacketCollector } from '../../src/smp/transports/ble/collector.js';
import { connectVirtualHci, readH4 } from '../../src/smp/transports/ble/virtual-hci.js';
import { smpPacketSize } from '../../src/smp/transports/message-format.js';
import { piecesOf } from '../../src/smp/transports/pieces.js';
import { closedLater, useVirtualHci } from '../support/links.js';

const hex = (text) => Buffer.from(text, 'hex');
const body = (maxLength) => fc.uint8Array({ maxLength, size: 'max' });

describe('packets in pieces', () => {
  const smpPacket = body(700).map((bytes) =>
    Buffer.from([3, 0, bytes.length >> 8, bytes.length, 0, 0, 0, 0, ...bytes]),
  );

  it('are joined at any MTU', () => {
    fc.assert(
      fc.property(
        fc.array(smpPacket, { maxLength: 4 }),
        fc.integer({ min: 20, max: 253 }),
        (packets, size) => {
          const collector = new PacketCollector(smpPacketSize);
          const pieces = packets.flatMap((packet) => [...piecesOf(packet, size)]);
          expect(pieces.map((piece) => collector.add(piece)).filter(Boolean)).toEqual(packets);
        },
      ),
    );
  });

  it('are dropped when they are too short, too long or unwanted', () => {
    const collector = new PacketCollector((piece) =>
      smpPacketSize(piece) < 100 ? smpPacketSize(piece) : undefined,
    );
    for (const piece of ['0300', '0300000100000000a0a0', '0300ffff00000000a0']) {
      expect(collector.add(hex(piece))).toBeUndefined();
    }
    expect(collector.add(hex('0300000100000000a0'))).toHaveLength(9);
  });

  it('are read from an H4 stream however it is split', () => {
    const h4Packet = fc.oneof(
      body(255).map((bytes) => Buffer.from([1, 3, 12, bytes.length, ...bytes])),
      body(400).map((bytes) => Buffer.from([2, 64, 0, bytes.length, bytes.length >> 8, ...bytes])),
      body(255).map((bytes) => Buffer.from([4, 14, bytes.length, ...bytes])),
    );
    fc.assert(
      fc.property(fc.array(h4Packet, { maxLength: 5 }), fc.integer({ min: 1, max: 300 }), (packets, size) => {
        const stream = new PassThrough();
        const read = [];
        readH4(stream, (packet) => read.push(packet));
        for (const piece of piecesOf(Buffer.concat(packets), size)) stream.emit('data', piece);
        expect(read).toEqual(packets);
      }),
    );
  });
});

describe('the hub', () => {
  it.each(['474554202f', '01060400'])('drops a host that sends %s, and serves the next', async (bytes) => {
    const path = useVirtualHci();
    closedLater(await hostHub(path));
    const rude = await connectVirtualHci(path);
    rude.resume().write(hex(bytes));
    await once(rude, 'close');
    const polite = await connectVirtualHci(path);
    polite.write(hex('01030c00'));
    expect((await once(polite, 'data'))[0]).toEqual(hex('040e0401030c00'));
  });

  it('takes over the socket of a simulator that was killed', async () => {
    const path = useVirtualHci();
    spawnSync(process.execPath, [
      '-e',
      'net.createServer().listen(process.argv[1], () => process.kill(process.pid, 9))',
      path,
    ]);
    expect(lstatSync(path).isSocket()).toBe(true);
    closedLater((await joinHub(path, systemClock)).ownHub);
    expect((await joinHub(path, systemClock)).ownHub).toBeUndefined();
  });

  it('leaves any other file alone, and refuses a path that is too long', async () => {
    const path = useVirtualHci();
    writeFileSync(path, 'mine');
    for (const bad of [path, path + 'x'.repeat(100)]) {
      await expect(joinHub(bad, systemClock)).rejects.toMatchObject({ code: 'ble-virtual-bad-path' });
    }
    expect(readFileSync(path, 'utf8')).toBe('mine');
  });
});
