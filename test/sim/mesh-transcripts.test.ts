import { describe, expect, it } from 'vitest';
import { formatVersion } from '../../src/firmware/version.js';
import { recordedNetworks, truthIn } from '../support/recorded-networks.js';
import { hasLogNoise, Replay, withoutNoise } from '../support/replay.js';

const isImageList = ({ request }) => request.group === 1 && request.id === 0;

function isSubsequence(part, whole) {
  let position = 0;
  for (const value of whole) if (value === part[position]) position++;
  return position === part.length;
}

describe.each(Object.keys(recordedNetworks))('the simulator, sent the requests of %s', (name) => {
  const replay = new Replay(name, recordedNetworks[name]);

  it('gives the recorded answers', () => {
    for (const { exchange, reply } of replay.answers) {
      const recorded = exchange.response?.body;
      const where = `line ${exchange.line}`;
      if (hasLogNoise(recorded?.o) || hasLogNoise(reply?.body.o)) {
        expect.soft(withoutNoise(reply?.body), where).toEqual(withoutNoise(recorded));
        expect.soft(reply.body.o.includes('RPL is full'), where).toBe(recorded.o.includes('RPL is full'));
      } else if (isImageList(exchange)) {
        // The distributor's own first image is not in the recordings, so its hash differs.
        const masked = ({ images }) =>
          images.map(({ hash, ...slot }) => ({
            ...slot,
            hash: slot.version === '1.0.0' || (hash.$hex ?? Buffer.from(hash).toString('hex')),
          }));
        expect.soft(masked(reply.body), where).toEqual(masked(recorded));
      } else {
        expect.soft(reply?.body.o, where).toBe(recorded?.o);
        expect.soft(reply?.hex ?? null, where).toBe(exchange.response_hex);
      }
    }
  });

  it('goes through the recorded phases', () => {
    const { recorded, simulated } = replay;
    expect.soft(simulated.phases.join(' ')).toBe(recorded.phases.join(' '));
    for (const [address, states] of Object.entries(recorded.rows)) {
      const seen = simulated.rows[address];
      expect
        .soft(
          isSubsequence(states, seen),
          `row ${address}: recorded ${states.join(' ')}, simulated ${seen.join(' ')}`,
        )
        .toBe(true);
    }
  });

  it('leaves the nodes running what they really ran', () => {
    for (const { exchange, versions } of replay.answers) {
      const truths = truthIn(
        exchange.note,
        versions.map(({ address }) => address),
      );
      for (const { address, updated, version } of truths) {
        const running = formatVersion(versions.find((node) => node.address === address).version);
        expect.soft(running !== '1.0.0+0', `line ${exchange.line}, node ${address}`).toBe(updated);
        if (version) expect.soft(running).toBe(version);
      }
    }
  });
});
