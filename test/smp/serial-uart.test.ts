import { describe, expect, it } from 'vitest';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { SimulatedUart } from '../../src/sim/links/serial/uart.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { encodePacket } from '../../src/smp/packet.js';
import { SerialDecoder } from '../../src/smp/transports/serial/decoder.js';
import { encodeFrame } from '../../src/smp/transports/serial/framing.js';
import { readFixture, readTranscript } from '../support/fixtures.js';
import { recorder } from '../support/links.js';

const hex = (text) => Buffer.from(text, 'hex');
const runningImage = readFixture('transcripts/image-small.bin');
const echoOf = (size) =>
  encodePacket({ op: 2, version: 2, group: 0, sequence: 0, id: 0 }, { d: 'x'.repeat(size) });
const frame = (packet) => Buffer.concat(encodeFrame(packet));

function bench(options = {}, makeEndpoint = (clock) => new SimulatedDevice({ clock, runningImage })) {
  const clock = new VirtualClock();
  const device = makeEndpoint(clock);
  const output = [];
  const seen = recorder();
  const decoder = new SerialDecoder(seen);
  const take = (bytes) => {
    output.push(bytes);
    decoder.push(bytes);
  };
  const uart = new SimulatedUart(device, take, { clock, ...options });
  /** What the device sends within `waitMs`. */
  const exchange = (bytes, waitMs = 3000) => {
    uart.input(bytes);
    clock.advance(waitMs);
    return Buffer.concat(output.splice(0));
  };
  return { clock, device, exchange, seen };
}

describe.each(['serial-uart-transport', 'serial-shell-transport'])('sent the bytes of %s', (name) => {
  const exchanges = readTranscript(name);
  const recordedFrames = (exchange) =>
    hex(exchange.serial_rx_hex)
      .toString('latin1')
      .split('\n')
      .flatMap((line) => {
        const marker = Math.max(line.indexOf('\x06\x09'), line.indexOf('\x04\x14'));
        return marker < 0 ? [] : [`${line.slice(marker)}\n`];
      });

  it('takes the requests that the real device took, and frames replies as it did', () => {
    const taken = [];
    let replies = [];
    const { exchange } = bench({ baudRate: 115_200 }, () => ({
      buffers: { size: 2475, count: 4 },
      observe: () => () => {},
      receive(packet, reply) {
        taken.push(packet.toString('hex'));
        if (replies[0]) reply(hex(replies.shift()));
      },
    }));
    for (const recorded of exchanges) {
      const more = recorded.more_responses_hex ?? [];
      replies = [recorded.response_hex, ...more];
      const output = exchange(hex(recorded.serial_tx_hex)).toString('latin1');
      const requests = taken.splice(0);
      const wasAnswered = recordedFrames(recorded).length > 0;
      expect(requests.length, `line ${recorded.line}`).toBe(wasAnswered ? 1 + more.length : 0);
      if (wasAnswered) expect(requests[0]).toBe(recorded.request_hex);
      if (recorded.response_hex) expect(output).toBe(recordedFrames(recorded).join(''));
    }
  });
});

describe('the simulated UART', () => {
  it('answers a packet of the buffer size less 4, and no larger one', () => {
    const { exchange, device } = bench();
    const padded = (size) => Buffer.concat([echoOf(1)], size);
    expect(exchange(frame(padded(device.buffers.size - 4)))).not.toHaveLength(0);
    expect(exchange(frame(padded(device.buffers.size - 3)))).toHaveLength(0);
  });

  it('frames replies of every length so that they decode', () => {
    const { exchange, seen } = bench();
    for (let size = 0; size < 300; size++) exchange(frame(echoOf(size)));
    expect(seen.packets).toHaveLength(300);
  });

  it('takes the time that the baud rate demands, in both directions', () => {
    const { exchange, seen } = bench({ baudRate: 9600 });
    const request = frame(echoOf(700));
    const oneWayMs = request.length / 0.96;
    expect(exchange(request, oneWayMs)).toHaveLength(0);
    exchange(Buffer.alloc(0), oneWayMs - 25);
    expect(seen.packets).toHaveLength(0);
    exchange(Buffer.alloc(0), 50);
    expect(seen.packets).toHaveLength(1);
  });

  it('loses the third of three lines in a row when it has two line buffers', () => {
    const { exchange, seen } = bench({ lineBuffers: { count: 2, lineMs: 10 } });
    expect(exchange(frame(echoOf(200)))).toHaveLength(0);
    for (const line of encodeFrame(echoOf(200))) exchange(line, 10);
    expect(seen.packets).toHaveLength(1);
  });

  it.each([undefined, 115_200])('starts a reply in the middle of a log line at %s baud', (baudRate) => {
    const { exchange, device, seen } = bench({ baudRate });
    const line = 'a long line of the log, '.repeat(8);
    device.print(`${line}\r\n`);
    const start = exchange(frame(echoOf(1))).indexOf('\x06\x09');
    expect(start).toBeGreaterThan(0);
    expect(start).toBeLessThan(line.length);
    expect([seen.packets.length, seen.lines]).toEqual([1, [line]]);
  });

  it('forgets half a line when the device restarts', () => {
    const { exchange, device, clock } = bench();
    exchange(Buffer.from('stray'));
    device.reboot();
    clock.advance(2000);
    expect(exchange(frame(echoOf(1)))).not.toHaveLength(0);
  });
});
