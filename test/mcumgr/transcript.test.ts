import { expect, test } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { readTranscript } from '../support/fixtures.js';
import { virtualBoard } from './rig.js';

const exchanges = readTranscript('smp-other-groups');
const replyAt = (line) => exchanges[line - 1].response.body;

/** The recorded device sent a stale header and no body there. */
const garbledLine = 10;

test('the optional groups answer the recording byte for byte', () => {
  const { clock, device } = virtualBoard({
    osInfo: { s: 'Zephyr', n: 'Zephyr', r: '', m: 'posix', p: 'unknown', i: 'native_posix', o: 'Zephyr' },
    tasks: replyAt(6).tasks,
    statistics: () => ({ flash_sim_stats: {}, flash_sim_thresholds: replyAt(8).fields }),
    settings: { 'demo/value': Uint8Array.of(1, 2, 3, 4) },
  });
  const compared = exchanges.filter(({ line }) => line !== garbledLine);
  const answers = compared.map(({ line, request_hex }) => {
    const answer = { line };
    device.receive(Buffer.from(request_hex, 'hex'), (reply) => {
      answer.hex = toHex(reply);
    });
    clock.advance(10);
    return answer;
  });
  expect(answers).toEqual(compared.map(({ line, response_hex }) => ({ line, hex: response_hex })));
});
