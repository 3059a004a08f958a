import { inspect } from 'node:util';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MeshDfuError } from '../../src/errors.js';
import { errorOf, office, parse } from './builders.js';

const texts = [JSON.stringify(office()), JSON.stringify(office(), null, 2)];
const keys = texts[0].match(/(?<=[kK]ey":")\w{32}/g);
const everything = (value) =>
  inspect(value, { depth: null, showHidden: true, maxArrayLength: null, maxStringLength: null });

/** The runs of `length` digits of any key that `value` shows, in any property or cause. */
function leaksOf(value, length) {
  const shown = everything(value).toUpperCase();
  const runs = keys.flatMap((key) =>
    Array.from({ length: 33 - length }, (_, at) => key.slice(at, at + length)),
  );
  return runs.filter((run) => shown.includes(run));
}

function expectNoLeak(content) {
  let network;
  try {
    network = parse(content);
  } catch (error) {
    expect(error).toBeInstanceOf(MeshDfuError);
    expect(leaksOf(error, 6)).toEqual([]);
    return;
  }
  // A cut can splice a key's end into a name, where up to 16 digits are taken for a serial number.
  expect(leaksOf(network, 17)).toEqual([]);
}

describe('keys', () => {
  it('are dropped from a sound export', () => {
    expect(keys).toHaveLength(7);
    expect(leaksOf(parse(texts[0]), 6)).toEqual([]);
  });

  it.each([
    ['compact', texts[0]],
    ['indented', texts[1]],
  ])('never appear, wherever an export is damaged (%s)', (_, text) => {
    const nearKey = fc
      .tuple(fc.constantFrom(...keys), fc.integer({ min: -16, max: 36 }))
      .map(([key, offset]) => text.indexOf(key) + offset);
    const place = fc.oneof(fc.constant(0), fc.nat(text.length), nearKey);
    const damage = fc.record({
      from: place,
      to: fc.option(fc.oneof(place, fc.constant(text.length)), { freq: 2 }),
      filler: fc.string({ unit: fc.constantFrom(...'"\\{}[],:;\n\0x\xff'), maxLength: 2 }),
    });
    fc.assert(
      fc.property(
        fc.array(damage, { minLength: 1, maxLength: 3 }),
        fc.constantFrom('utf8', 'utf8', 'utf16le', 'latin1'),
        (damages, encoding) => {
          const damaged = damages.reduce(
            (rest, { from, to, filler }) =>
              rest.slice(0, from) + filler + rest.slice(Math.max(from, to ?? from + 1)),
            text,
          );
          expectNoLeak(Buffer.from(damaged, encoding));
        },
      ),
      { numRuns: 1000 },
    );
  });

  it('never appear when one takes the place of any other value', () => {
    for (const { index, 0: value } of texts[0].matchAll(/(?<=[:[])("[^"]*"|\w+)/g)) {
      expectNoLeak(`${texts[0].slice(0, index)}"${keys[0]}"${texts[0].slice(index + value.length)}`);
    }
  });

  it('do not reach the CSV reader in an export that has lost its beginning', () => {
    expect(errorOf(() => parse(texts[1].slice(texts[1].indexOf('"address"') - 900))).code).toBe(
      'network-malformed',
    );
  });

  it.each(['address', 'name', 'group', 'role', 'lpn', 'app key', 'pid', 'device key'])(
    'in the column "%s" of a CSV are not echoed',
    (title) => {
      const start = title === 'address' ? 'address\n' : `address,${title}\n0x10,`;
      for (const cell of [keys[0], `0x${keys[0].toLowerCase()}`, `"${keys[0]}`, `key ${keys[0]}`])
        expectNoLeak(start + cell);
    },
  );

  it.each([' ', ':', '-'])('are not echoed with %j between their bytes', (separator) => {
    const spaced = keys[0].match(/../g).join(separator);
    const { code, message } = errorOf(() => parse(`address,app key hex\n0x10,${spaced}`));
    expect(code).toBe('bad-cell');
    expect(message).not.toContain(spaced.slice(0, 5));
    expect(everything(parse(`address,name\n0x10,${spaced}`))).not.toContain(spaced.slice(0, 5));
  });
});
