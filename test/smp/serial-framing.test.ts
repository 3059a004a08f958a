import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodeBody, decodeHeader } from '../../src/smp/packet.js';
import { maxLineLength, SerialDecoder } from '../../src/smp/transports/serial/decoder.js';
import { encodeFrame, lineCount } from '../../src/smp/transports/serial/framing.js';
import { readTranscript } from '../support/fixtures.js';
import { recorder } from '../support/links.js';

const hex = (text) => Buffer.from(text, 'hex');
const frame = (packet) => Buffer.concat(encodeFrame(packet));
const request = hex('0a00000900000000a161646568656c6c6f');
const reply = hex('0b00000a00000000bf61726568656c6c6fff');

function decode(...pieces) {
  const seen = recorder();
  const decoder = new SerialDecoder(seen);
  for (const piece of pieces) decoder.push(Buffer.from(piece));
  return seen;
}

const anyReply = fc
  .uint8Array({ minLength: 7, maxLength: 600, size: 'max' })
  .map((rest) => Buffer.from([3, ...rest]));

describe('encoding', () => {
  it('gives the bytes that a real device answered', () => {
    const answered = readTranscript('serial-uart-transport').filter(({ line }) => line < 3 || line > 15);
    expect(answered.length).toBeGreaterThan(15);
    for (const { request_hex, serial_tx_hex } of answered) {
      expect(frame(hex(request_hex)).toString('hex')).toBe(serial_tx_hex);
    }
  });

  it('keeps every line within 127 bytes', () => {
    fc.assert(
      fc.property(anyReply, (packet) => {
        const lines = encodeFrame(packet);
        expect(lines).toHaveLength(lineCount(packet.length));
        expect(Math.max(...lines.map((line) => line.length))).toBeLessThanOrEqual(127);
      }),
    );
  });
});

describe.each(['serial-uart-transport', 'serial-shell-transport'])('the output recorded in %s', (name) => {
  const exchanges = readTranscript(name);
  const output = exchanges.map((exchange) => hex(exchange.serial_rx_hex));

  it('gives each recorded reply, and mends those that the prompt ruined', () => {
    const seen = recorder();
    const decoder = new SerialDecoder(seen);
    for (const exchange of exchanges) {
      decoder.push(hex(exchange.serial_rx_hex));
      const packets = seen.packets.splice(0);
      if (exchange.response_hex) {
        expect(packets).toEqual([exchange.response_hex, ...(exchange.more_responses_hex ?? [])]);
      } else if (hex(exchange.serial_rx_hex).includes('\x06\x09')) {
        expect(
          packets.map((packet) => decodeHeader(hex(packet)).sequence),
          `line ${exchange.line}`,
        ).toEqual([exchange.request.seq]);
        expect(Object.keys(decodeBody(hex(packets[0])))).not.toEqual([]);
      } else expect(packets).toEqual([]);
    }
  });

  it('gives the same byte by byte, and keeps frames out of the console', () => {
    const whole = decode(...output);
    const slow = decode(...[...Buffer.concat(output)].map((byte) => [byte]));
    expect([slow.packets, slow.lines]).toEqual([whole.packets, whole.lines]);
    expect(whole.lines.join('\n')).toContain('*** Booting Zephyr OS build  ***');
    expect(whole.lines.filter((line) => line.includes('\x06') || line.includes('\x14'))).toEqual([]);
  });
});

describe('decoding', () => {
  it('joins a log line that a frame interrupted, even within a character', () => {
    const text = Buffer.from('21 °C\r\n');
    const seen = decode(text.subarray(0, 4), frame(reply), text.subarray(4));
    expect([seen.packets, seen.lines]).toEqual([[reply.toString('hex')], ['21 °C']]);
  });

  it('drops the echo of a request', () => {
    const seen = decode(frame(request), frame(reply));
    expect([seen.packets, seen.lines]).toEqual([[reply.toString('hex')], []]);
  });

  it('takes stray carriage returns, long lines and logs between the lines of a frame', () => {
    const packet = Buffer.concat([reply, Buffer.alloc(900, 7)]);
    const [first, second] = encodeFrame(packet, () => 600).map((line) =>
      line.toString().replace('\n', '\r\r\n'),
    );
    const seen = decode(`\r${first}`, 'log\n', second);
    expect([seen.packets, seen.lines]).toEqual([[packet.toString('hex')], ['log']]);
  });

  it('shows the boot message of a device that restarted within a frame', () => {
    const seen = decode(frame(reply).subarray(0, 9), '*** Booting ***\r\n', frame(reply));
    expect(seen.packets).toHaveLength(1);
    expect(seen.lines).toEqual([expect.stringContaining('*** Booting ***')]);
  });

  it('holds no more than one line of endless text, and finds a frame at its limit', () => {
    const noise = 'x'.repeat(100 * maxLineLength - 1);
    const seen = decode(noise, frame(reply));
    expect(seen.packets).toHaveLength(1);
    expect(seen.lines.join('')).toBe(noise);
    expect(Math.max(...seen.lines.map((line) => line.length))).toBe(maxLineLength);
  });

  it('finds every frame after any noise, however the bytes are split', () => {
    const noise = fc.array(fc.oneof(fc.constantFrom(6, 9, 4, 20, 10, 13, 65, 61), fc.nat(255)), {
      maxLength: 60,
    });
    fc.assert(
      fc.property(fc.array(fc.tuple(noise, anyReply), { maxLength: 4 }), fc.nat(2000), (parts, cut) => {
        const bytes = Buffer.concat(
          parts.flatMap(([before, packet]) => [Buffer.from(before), frame(packet)]),
        );
        const { packets } = decode(bytes.subarray(0, cut), bytes.subarray(cut));
        expect(packets).toEqual(parts.map(([, packet]) => packet.toString('hex')));
      }),
    );
  });

  it('never delivers a changed packet when one byte is damaged', () => {
    fc.assert(
      fc.property(anyReply, fc.nat(), fc.nat(255), (packet, at, byte) => {
        const bytes = frame(packet);
        bytes[at % bytes.length] = byte;
        expect(decode(bytes).packets.filter((got) => got !== packet.toString('hex'))).toEqual([]);
      }),
      { numRuns: 500 },
    );
  });
});
