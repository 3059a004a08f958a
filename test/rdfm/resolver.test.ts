import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parsePolicy, targetVersion } from '../../src/fleet/groups/policy.js';
import { nextPackage } from '../../src/fleet/groups/resolver.js';

const [VER, TYPE] = ['rdfm.software.version', 'rdfm.hardware.devtype'];
const after = (version) => ({ [`requires:${VER}`]: version });
const offers = (...rows) =>
  rows.map(([version, more], index) => ({ id: index + 1, version, metadata: { [TYPE]: 'foo', ...more } }));
const next = (version, packages, policy) =>
  nextPackage({ [VER]: version, [TYPE]: 'foo' }, packages, policy)?.id;

it("never offers another type's package", () => {
  const bar = { [TYPE]: 'bar' };
  const packages = offers(['v1', bar], ['v3', bar], ['v2', after('v1')], ['v3', after('v2')]);
  expect(next('v1', packages, 'exact_match,v3')).toBe(3);
});

it('does not let a package of the same version stand in for the device', () => {
  const packages = offers(['v1', { board: 'b' }], ['v2', { 'requires:board': 'b' }]);
  expect(next('v1', packages, 'exact_match,v2')).toBeUndefined();
  expect(next('v0', packages, 'exact_match,v2')).toBe(1);
});

it('takes, of two packages of one version, the one that the next step needs', () => {
  const packages = offers(['v2'], ['v2', { board: 'b' }], ['v3', { 'requires:board': 'b' }]);
  expect(next('v1', packages, 'exact_match,v3')).toBe(2);
});

it('takes 1.2.3+0 for 1.2.3, and any package for a device without a type', () => {
  const packages = offers(['2.0.0+0', after('1.0.0')]);
  expect(nextPackage({ [VER]: '1.0.0+0' }, packages, 'exact_match,2.0.0')?.id).toBe(1);
  expect(next('2.0.0', offers(['2.0.0+0']), 'exact_match,2.0.0+0')).toBeUndefined();
});

const marked = (stability) => ({ 'meshdfu.stability': stability });
const releases = offers(
  ['1.2.9'],
  ['1.2.10+2'],
  ['1.2.10+11'],
  ['1.2.11', marked('Latest')],
  ['1.2.12-rc2'],
  ['1.2.12-rc10'],
  ['1.3.0', marked('latest')],
  ['1.4.0', marked('stabel')],
  ['1.9.0', { [TYPE]: 'bar' }],
  ['2.0.0-rc1'],
  ['2.0.0'],
  ['nightly'],
  [null],
);

it.each([
  ['1.2-stable', '1.2.10+11'],
  ['1.2-latest', '1.2.11'],
  ['1.2-dev', '1.2.12-rc10'],
  ['1-stable', '1.2.10+11'],
  ['1-latest', '1.3.0'],
  ['1-dev', '1.4.0'],
  ['2-dev', '2.0.0'],
  ['1.0-latest', undefined],
])('the channel %s wants %s', (channel, version) => {
  expect(targetVersion(`channel,${channel}`, releases, 'foo')).toBe(version);
});

it.each(['no_update', 'latest,', 'channel,', 'channel,1.2.8-stable', 'channel,1-beta', 'channel,1.2'])(
  'refuses the policy %s',
  (policy) => expect(() => parsePolicy(policy)).toThrow(expect.objectContaining({ code: 'bad-policy' })),
);

it('leads a device to the target in the fewest steps, whenever there is a way', () => {
  const version = fc.constantFrom('a', 'b', 'c', 'd', 'e', 'f');
  fc.assert(
    fc.property(fc.array(fc.tuple(version, version), { maxLength: 12 }), (edges) => {
      const distance = { a: 0 };
      for (const _ of edges)
        for (const [from, to] of edges)
          if (from in distance) distance[to] = Math.min(distance[to] ?? 99, distance[from] + 1);
      const packages = offers(...edges.map(([from, to]) => [to, after(from)]));
      let [running, steps] = ['a', 0];
      for (let id = next(running, packages, 'exact_match,f'); id && steps < 9; steps++) {
        expect(edges[id - 1][0]).toBe(running);
        running = edges[id - 1][1];
        id = next(running, packages, 'exact_match,f');
      }
      expect([running, steps]).toEqual('f' in distance ? ['f', distance.f] : ['a', 0]);
    }),
    { seed: 6, numRuns: 300 },
  );
});
