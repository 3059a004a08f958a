import { describe, expect, it } from 'vitest';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { Departures, wireTimeMs } from '../../src/smp/transports/serial/departures.js';
import { Pacing } from '../../src/smp/transports/serial/pacing.js';

const fullSpeed = { gapMs: 0, overlaps: true };

/** Sends requests one at a time to a device that needs `neededGapMs`, and counts the losses. */
function losses(pacing, count, neededGapMs) {
  let lost = 0;
  for (let index = 0; index < count; index++) {
    pacing.sent(index % 256, 300);
    if (pacing.pace.gapMs >= neededGapMs) pacing.answered(index % 256);
    else {
      pacing.lost(300);
      lost++;
    }
  }
  return lost;
}

describe('pacing', () => {
  it('starts at full speed, and ignores the loss of a single line', () => {
    const pacing = new Pacing();
    pacing.sent(0, 20);
    pacing.lost(20);
    expect(pacing.pace).toEqual(fullSpeed);
  });

  it('reaches the pace of a default build after one loss, and a slower one after two', () => {
    expect(losses(new Pacing(), 8, 20)).toBe(1);
    expect(losses(new Pacing(), 8, 50)).toBe(2);
  });

  it('only stops overlapping when a request was lost behind another', () => {
    const pacing = new Pacing();
    for (const sequence of [0, 1, 2]) pacing.sent(sequence, 300);
    pacing.answered(0);
    pacing.lost(300);
    pacing.lost(300);
    expect(pacing.pace).toEqual({ gapMs: 0, overlaps: false });
  });

  it('returns to full speed after an unrelated loss', () => {
    const pacing = new Pacing();
    losses(pacing, 1, 20);
    expect(pacing.pace).not.toEqual(fullSpeed);
    losses(pacing, 24, 0);
    expect(pacing.pace).toEqual(fullSpeed);
  });

  it('seldom tries a pace again that keeps failing', () => {
    expect(losses(new Pacing(), 2000, 20)).toBe(5);
  });
});

describe('departures', () => {
  function twoRequests() {
    const clock = new VirtualClock();
    const departures = new Departures(clock);
    const times = [1, 2].map((sequence) =>
      departures.add(sequence, wireTimeMs(1152, 115_200)).then(() => clock.now()),
    );
    return { clock, departures, times: Promise.all(times) };
  }

  it('follow one another at the baud rate', async () => {
    const { clock, times } = twoRequests();
    expect(await clock.run(times)).toEqual([100, 200]);
  });

  it('come sooner when a reply shows that the link is faster', async () => {
    const { clock, departures, times } = twoRequests();
    clock.setTimeout(() => departures.answered(9), 1);
    clock.setTimeout(() => departures.answered(1), 3);
    expect(await clock.run(times)).toEqual([3, 103]);
  });
});
