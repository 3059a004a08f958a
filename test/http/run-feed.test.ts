import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RunFeed } from '../../src/http/run-feed.js';
import { RunView } from '../../src/panel/run-view.js';
import { nodeEvent, started } from './rig.js';

function fold(events) {
  let run;
  for (const event of events) {
    if (event.type === 'started') run = new RunView(event.run);
    else run.apply(event);
  }
  return run;
}

const anyEvent = fc.oneof(
  fc.constant(started),
  fc.record({ address: fc.constantFrom('0x0010', '0x0011'), reason: fc.string() }).map(nodeEvent),
  fc.nat(100).map((percent) => ({ type: 'transfer', progress: { phase: 'transfer-active', percent } })),
  fc.nat(5).map((number) => ({ type: 'wave', number, wave: {} })),
  fc.constantFrom('probing', 'applying').map((stage) => ({ type: 'stage', stage })),
  fc.string().map((message) => ({ type: 'notice', level: 'info', message })),
);

test('a late reader and a faltering one reach the same state as one that heard everything', () => {
  const script = fc.array(fc.oneof(anyEvent, fc.constant('resume')), { maxLength: 40, size: 'max' });
  fc.assert(
    fc.property(script, fc.infiniteStream(fc.boolean()), (steps, hasRoom) => {
      const feed = new RunFeed();
      const [prompt, faltering, late] = [[], [], []];
      let recovered = false;
      feed.subscribe((event) => prompt.push(event) > 0);
      const { resume } = feed.subscribe(
        (event) => faltering.push(event) > 0 && (recovered || hasRoom.next().value),
      );
      feed.publish(started);
      for (const step of steps) step === 'resume' ? resume() : feed.publish(step);
      recovered = true;
      resume();
      feed.subscribe((event) => late.push(event) > 0);

      expect(prompt).toEqual([started, ...steps.filter((step) => step !== 'resume')]);
      expect(fold(faltering)).toEqual(fold(prompt));
      expect(fold(late)).toEqual(fold(prompt));
    }),
  );
});

test('keeps only the latest notices, and is silent after a cancel', () => {
  const feed = new RunFeed();
  for (let index = 0; index < 500; index++) feed.publish({ type: 'notice', message: index });
  const heard = [];
  feed.subscribe(({ message }) => heard.push(message) > 0).cancel();
  feed.publish({ type: 'notice', message: 'too late' });
  expect(heard).toEqual(Array.from({ length: 50 }, (_, index) => 450 + index));
});
