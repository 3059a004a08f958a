import fc from 'fast-check';
import { expect, it } from 'vitest';
import { createActor, fromPromise, initialTransition, transition } from 'xstate';
import { blobStatuses, distributionPhases, targetPhases, updateStatuses } from '../../shell/protocol.js';
import { runMachine } from '../../src/run-machine.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { blobClientMachine } from '../../state-machines/blob-transfer/client.js';
import { blockCount, chunkLength, chunkOffset } from '../../state-machines/blob-transfer/layout.js';
import { blobServerMachine } from '../../state-machines/blob-transfer/server.js';
import { distributionMachine } from '../../state-machines/distribution.js';
import { eventsForRow } from '../../state-machines/receiver-row.js';
import { targetMachine } from '../../state-machines/target.js';

const row = fc.record({
  address: fc.constant(0x10),
  imageIndex: fc.constant(0),
  phase: fc.constantFrom(...targetPhases),
  status: fc.oneof(fc.constant('success'), fc.constantFrom(...updateStatuses)),
  blobStatus: fc.constantFrom(...blobStatuses),
  progress: fc.constantFrom(0, 25, 50),
});
const phase = fc.constantFrom(...distributionPhases);

it('a node is updated only after a row says that it reported the FWID, and never pending once all has ended', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(row, phase, fc.boolean()), { minLength: 1 }), (readings) => {
      let [snapshot] = initialTransition(targetMachine);
      let confirmed = false;
      for (const [reading, distributionPhase, toGroup] of readings) {
        confirmed ||= reading.phase === 'apply-success' && reading.status === 'success';
        for (const event of eventsForRow(reading, { phase: distributionPhase, toGroup }))
          [snapshot] = transition(targetMachine, snapshot, event);
        if (snapshot.matches('updated')) expect(confirmed).toBe(true);
        if (distributionPhase === 'completed' || distributionPhase === 'failed')
          expect(snapshot.matches('pending')).toBe(false);
      }
    }),
    { numRuns: 300 },
  );
});

it('a distribution ends, whatever phases it sees and whichever it then stays in', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.record({ phase, rows: fc.array(row, { maxLength: 2 }), percent: fc.option(fc.nat(100)) }), {
        minLength: 1,
      }),
      async (looks) => {
        const clock = new VirtualClock();
        const nothing = fromPromise(async () => {});
        // Each look takes an hour, so that the longest deadline soon passes.
        let hours = 0;
        const observe = fromPromise(async () => ({
          ...(looks.length > 1 ? looks.shift() : looks[0]),
          at: ++hours * 3_600_000,
        }));
        const actors = {
          observe,
          prepare: fromPromise(async () => true),
          start: nothing,
          resume: nothing,
          abandon: nothing,
          resetBlobClient: nothing,
        };

        const outcome = await clock.run(
          runMachine(
            distributionMachine.provide({ actors }),
            { attach: false, pollMs: 1000, stallMs: 7_200_000 },
            { clock },
          ),
        );

        expect(outcome).toBeTypeOf('string');
        expect(hours).toBeLessThan(60);
      },
    ),
  );
});

it('the BLOB machines deliver every byte, whichever chunks are lost', () => {
  const layouts = fc.record({
    size: fc.integer({ min: 1, max: 700 }),
    blockSize: fc.constantFrom(64, 256),
    chunkSize: fc.integer({ min: 8, max: 70 }),
  });
  fc.assert(
    fc.property(
      layouts,
      fc.constantFrom('push', 'pull'),
      fc.array(fc.boolean(), { maxLength: 40 }),
      (layout, mode, losses) => {
        const image = Uint8Array.from({ length: layout.size }, (_, index) => index % 251);
        const flash = new Uint8Array(layout.size);
        const server = createActor(blobServerMachine, {
          clock: new VirtualClock(),
          input: { capacity: 1000 },
        }).start();
        const client = createActor(blobClientMachine).start();
        let wanted = [];
        server.on('write', ({ offset, data }) => flash.set(data, offset));
        server.on('block-status', ({ missing }) => {
          wanted = missing;
        });
        client.on('step', ({ step, block, chunk }) => {
          const offset = chunkOffset(layout, block, chunk);
          if (step === 'chunk') {
            if (!losses.pop())
              server.send({
                type: 'CHUNK',
                index: chunk,
                data: image.subarray(offset, offset + chunkLength(layout, block, chunk)),
              });
            return client.send({ type: 'CHUNK_SENT' });
          }
          const type = step === 'await-reports' ? 'BLOCK_GET' : step.toUpperCase().replace('-', '_');
          server.send({ type, id: 1, mode, layout, block });
          client.send({ type: 'STEP_DONE', receivers: 'some-left', wanted });
        });

        server.send({ type: 'EXPECT', id: 1, timeoutBase: 0 });
        client.send({ type: 'START', layout, mode });

        expect([client.getSnapshot().value, server.getSnapshot().value]).toEqual(['complete', 'complete']);
        expect(flash).toEqual(image);
      },
    ),
  );
});

it('the block inferred from the shell is the earliest that shows the same progress', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 524_288 }), fc.nat(), (size, choice) => {
      const layout = { size, blockSize: 4096, chunkSize: 161 };
      const shown = (block) => 2 * Math.floor(Math.floor((100 * block) / blockCount(layout)) / 2);
      const actual = choice % blockCount(layout);
      const client = createActor(blobClientMachine).start();
      client.send({ type: 'START', layout, mode: 'push' });
      client.send({ type: 'PROGRESS_SEEN', percent: shown(actual) });

      const { block } = client.getSnapshot().context;
      expect(shown(block)).toBe(shown(actual));
      expect(block === 0 || shown(block - 1) < shown(actual)).toBe(true);
    }),
  );
});
