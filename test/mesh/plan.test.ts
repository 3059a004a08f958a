import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatAddressList, parseAddressList } from '../../src/mesh/address.js';
import { planRollout } from '../../src/mesh/plan.js';

const base = { imageSize: 32_768, limits: { maxReceivers: 8, replayListSize: 10 }, ttl: 7, timeoutBase: 6 };
const nodes = (count) => Array.from({ length: count }, (_, index) => ({ address: 0x10 + index }));
const groupOf = (members, address = 0xc000) => ({
  address,
  members: members.map((node) => node.address),
  reaches: members.map((node) => node.address),
});

it.each([
  [3, 'unicast'],
  [4, 'group'],
  [9, 'ride-along'],
])('sends to %i subscribers by %s', (count, kind) => {
  const { waves } = planRollout({ ...base, nodes: nodes(count), groups: [groupOf(nodes(count))] });
  expect(waves.map((wave) => wave.kind)).toEqual([kind]);
});

it('prefers the largest group, and says what it costs if riders fail', () => {
  const all = nodes(24);
  const plan = planRollout({ ...base, nodes: all, groups: [groupOf(all.slice(0, 6), 0xc001), groupOf(all)] });

  expect(plan.waves.map(({ parameters }) => parameters.group)).toEqual([0xc000]);
  expect(plan.secondsWithoutRiders / plan.seconds).toBeGreaterThan(2.5);
});

it('plans every node once, within the limits, and never through a group that reaches others', () => {
  const node = fc.record({
    lowPower: fc.boolean(),
    appKeyIndex: fc.nat(1),
    leavesNetwork: fc.boolean(),
    restriction: fc.constantFrom(undefined, undefined, 'alone', 'unicast'),
    groups: fc.subarray([0, 1, 2]),
    selected: fc.nat(9),
  });
  fc.assert(
    fc.property(
      fc.array(node, { maxLength: 80, size: 'max' }),
      fc.integer({ min: 1, max: 31 }),
      fc.nat(3),
      fc.boolean(),
      (specs, maxReceivers, canaries, withSelf) => {
        const everyone = specs.map((spec, index) => ({ ...spec, address: 0x10 + index }));
        const chosen = [
          ...(withSelf ? [{ address: 2, isSelf: true }] : []),
          ...everyone.filter(({ selected }) => selected > 0),
        ];
        const groups = [0, 1, 2].map((index) =>
          groupOf(
            everyone.filter((spec) => spec.groups.includes(index)),
            0xc000 + index,
          ),
        );
        const byAddress = new Map(chosen.map((spec) => [spec.address, spec]));

        const { waves } = planRollout({
          ...base,
          limits: { maxReceivers, replayListSize: 10 },
          nodes: chosen,
          groups,
          canaries,
        });

        expect(waves.flatMap(({ receivers, riders }) => [...receivers, ...riders]).sort()).toEqual(
          [...byAddress.keys()].sort(),
        );
        if (withSelf) expect(waves.at(-1).receivers).toEqual([2]);
        for (const { receivers, riders, reaches, parameters } of waves) {
          expect(receivers.length).toBeLessThanOrEqual(Math.min(maxReceivers, 10));
          expect(reaches.every((address) => byAddress.has(address))).toBe(true);
          expect(parameters.apply).toBe(parameters.group === 0);
          for (const member of [...receivers, ...riders].map((address) => byAddress.get(address))) {
            expect([parameters.mode, parameters.appKeyIndex]).toEqual([
              member.lowPower ? 'pull' : 'push',
              member.appKeyIndex ?? 0,
            ]);
          }
        }
      },
    ),
  );
});

it.each([
  ['0x0010,0x0011', [16, 17]],
  ['0010 001A; 16', [16, 26]],
  ['0x10 - 0x12,0x11', [16, 17, 18]],
])('reads the address list %s', (text, addresses) => {
  expect(parseAddressList(text)).toEqual(addresses);
});

it.each(['', '0', '010', '0xc000', '0x10000', '0x12-0x10', 'ten', '1.5'])(
  'refuses the address list "%s"',
  (text) => {
    expect(() => parseAddressList(text)).toThrow(expect.objectContaining({ code: 'bad-address' }));
  },
);

it('reads back the address lists that it writes', () => {
  fc.assert(
    fc.property(fc.uniqueArray(fc.integer({ min: 1, max: 30 }), { minLength: 1 }), (addresses) => {
      expect(parseAddressList(formatAddressList(addresses))).toEqual(addresses);
    }),
  );
});
