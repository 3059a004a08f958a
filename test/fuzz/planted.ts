// Parsers with known faults, which show that the fuzzer finds each kind.
import { MeshDfuError } from '../../src/errors.js';

/** Reads a record of a length byte and its data. `fault` strikes when the length is too large. */
const withFault = (fault) => ({
  make: (mutator) => mutator.bytes(Buffer.of(3, 1, 2, 3)),
  run: (bytes) => bytes[0] >= bytes.length && fault(bytes),
});

function hoard(allocate) {
  for (const kept = []; ; ) kept.push(allocate());
}

export const targets = {
  hang: withFault(() => /^(a+)+$/.test(`${'a'.repeat(64)}!`)),
  heap: withFault(() => hoard(() => new Array(2 ** 20).fill(0.5))),
  buffers: withFault(() => hoard(() => Buffer.alloc(2 ** 24, 1))),
  crash: withFault((bytes) => bytes.readUInt8(bytes[0])),
  sound: withFault(() => {
    throw new MeshDfuError('input', 'cut-short', 'The record is cut short.', 'Fetch it again.');
  }),
};
