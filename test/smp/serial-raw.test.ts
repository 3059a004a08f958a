import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodePacket } from '../../src/smp/packet.js';
import { RawDecoder } from '../../src/smp/transports/serial/raw.js';

test('raw replies are found after stray text, however the bytes are cut', () => {
  const banner = Buffer.from('\x1b[0m*** Booting\tZephyr ***\r\n');
  fc.assert(
    fc.property(
      fc.array(fc.uint8Array({ maxLength: 300 })),
      fc.integer({ min: 1, max: 400 }),
      (bodies, size) => {
        const packets = bodies.map((data, sequence) =>
          encodePacket({ op: 3, version: 2, group: 1, sequence, id: 1 }, { data }),
        );
        const stream = Buffer.concat(packets.flatMap((packet) => [banner, packet]));
        const found = [];
        const decoder = new RawDecoder((packet) => found.push(packet));
        for (let at = 0; at < stream.length; at += size) decoder.push(stream.subarray(at, at + size));
        expect(found).toEqual(packets);
      },
    ),
  );
});
