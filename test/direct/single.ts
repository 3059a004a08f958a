import { updateDevice } from '../../src/direct/update.js';
import { parseSigningKey } from '../../src/firmware/signing-key.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { readFixture } from '../support/fixtures.js';
import { Board, bare } from './bench.js';

/** One board, and a way to update it that records each warning. */
export function setUp(options) {
  const board = new Board(new VirtualClock(), options);
  const warnings = [];
  const update = (firmware = bare(), more = {}) =>
    board.clock.run(
      updateDevice(board.client, firmware, {
        ...more,
        approve: (warning) => warnings.push(warning.code) && more.approve?.(),
      }),
    );
  return { board, update, warnings, device: board.device, clock: board.clock };
}

export const trustedKey = parseSigningKey(readFixture('images/keys/ecdsa-p256.pub.pem'));
export const wronglySigned = bare(readFixture('images/signed-by-other-key.bin'));
