import { describe, expect, test } from 'vitest';
import { updateGroup } from '../../src/direct/group.js';
import { updateDevice } from '../../src/direct/update.js';
import { mynewtBuild } from '../../src/sim/device/profile.js';
import { archive, Board, bare, crashesOnV2, imageOf, newImage, oldImage, yes } from './bench.js';
import { atEveryStep, faults } from './faults.js';

const succeeded = (result) => result?.verdict === 'updated' || result?.verdict === 'current';

/** Each scene names the faults that tell most in it. `SWEEP=all` runs every fault in every scene. */
const sweeps = (scenes) =>
  Object.entries(scenes).flatMap(([scene, { usual = /^$/, ...setup }]) =>
    Object.entries(faults)
      .filter(([name]) => process.env.SWEEP === 'all' || usual.test(name))
      .map(([name, fault]) => ({ scene, name, fault, ...setup })),
  );
const [cut, kill, eachAlone] = [
  /^a power cut$/,
  /^a killed process$/,
  /^a (power cut|lost link|killed process)$/,
];

describe('one device', () => {
  const scenes = {
    swap: { options: { healthCommand: 'health' }, usual: eachAlone },
    'Mynewt over a link that drops': { board: { dropsWithDevice: true, profile: mynewtBuild } },
    'self-confirming': {
      board: { profile: { confirmsAtBoot: true } },
      options: { selfConfirms: true },
    },
    overwrite: { board: { profile: { bootMode: 'overwrite' } } },
    'direct-XIP': { board: { profile: { bootMode: 'direct-xip' } }, usual: cut },
    'direct-XIP with revert': { board: { profile: { bootMode: 'direct-xip-revert' } } },
    'RAM load': { board: { profile: { bootMode: 'ram-load' } } },
    'single slot': {
      board: { profile: { bootMode: 'single-slot', recovery: 'plain' } },
      noFallback: true,
    },
    'a crashing image': { board: { crashes: crashesOnV2 }, bad: true },
    'an unhealthy image': { options: { healthCommand: 'fail' }, bad: true },
  };

  test.each(sweeps(scenes))(
    '$scene: $name at every step',
    async ({ fault, board, options, bad, noFallback }) => {
      const firmware = bare();
      const steps = await atEveryStep({
        fault,
        makeBoards: (clock) => [new Board(clock, board)],
        update: ([{ client }], signal) =>
          updateDevice(client, firmware, { approve: yes, signal, ...options }),
        judge: async ({ boards: [board], result, again }) => {
          const whole = board.runs(oldImage) || board.runs(newImage);
          expect(whole || (noFallback && board.device.inRecovery)).toBe(true);
          if (result && !board.device.inRecovery) {
            board.powerCycle();
            expect(board.runs(succeeded(result) ? newImage : oldImage)).toBe(true);
            expect(result.versionAfter).toBe(succeeded(result) ? '2.0.0+0' : '1.0.0+0');
          }
          if (succeeded(result)) return expect(bad).toBeFalsy();
          const second = await again();
          expect(second.verdict).toMatch(bad ? /reverted/ : /updated|current/);
          board.powerCycle();
          expect(board.runs(bad ? oldImage : newImage)).toBe(true);
        },
      });
      expect(steps).toBeGreaterThan(20);
    },
  );

  test.each(sweeps({ 'two images': {} }))('$scene: $name at every step', async ({ fault }) => {
    const [oldSecond, newSecond] = [imageOf('1.0.0', 2, 400), imageOf('2.0.0', 2, 400)];
    const firmware = archive([
      ['app.bin', 0, newImage],
      ['net.bin', 1, newSecond],
    ]);
    const steps = await atEveryStep({
      fault,
      makeBoards: (clock) => [
        new Board(clock, { secondImage: oldSecond, profile: { confirmsSecondImage: true } }),
      ],
      update: ([{ client }], signal) => updateDevice(client, firmware, { signal }),
      judge: async ({ boards: [board], result, again }) => {
        const both = () => [board.runs(newImage), board.runs(newSecond, 1)];
        if (result) expect(both()).toEqual([succeeded(result), succeeded(result)]);
        if (!succeeded(result)) expect(succeeded(await again())).toBe(true);
        board.powerCycle();
        expect(both()).toEqual([true, true]);
      },
    });
    expect(steps).toBeGreaterThan(30);
  });
});

describe('a group', () => {
  const olds = [imageOf('1.0.0', 1, 300), imageOf('1.0.0', 2, 300)];
  const news = [imageOf('2.0.0', 1, 300), imageOf('2.0.0', 2, 300)];
  const firmware = archive(news.map((image, index) => [`member${index}`, index, image]));
  const selfConfirming = { profile: { confirmsAtBoot: true } };
  const scenes = {
    healthy: { members: [{}, { latencyMs: 40 }], usual: eachAlone },
    'one confirms itself and one crashes': {
      members: [selfConfirming, { crashes: crashesOnV2 }],
      bad: true,
      usual: kill,
    },
  };

  test.each(sweeps(scenes))('$scene: $name at every step', async ({ fault, members, bad }) => {
    const steps = await atEveryStep({
      fault,
      makeBoards: (clock) =>
        members.map((options, index) => new Board(clock, { runningImage: olds[index], ...options })),
      update: (boards, signal) =>
        updateGroup(
          boards.map(({ client }, index) => ({ name: `member${index}`, client })),
          firmware,
          { signal },
        ),
      judge: async ({ boards, result, again }) => {
        const allRun = (images) => boards.every((board, index) => board.runs(images[index]));
        const expectAgreement = (report) => {
          expect(report.agrees).toBe(true);
          expect(report.versionAfter).toBe(succeeded(report) ? '2.0.0+0' : '1.0.0+0');
          expect(allRun(succeeded(report) ? news : olds)).toBe(true);
          for (const board of boards) board.powerCycle();
          expect(allRun(succeeded(report) ? news : olds)).toBe(true);
        };
        expect(boards.every((board, index) => board.runs(olds[index]) || board.runs(news[index]))).toBe(true);
        if (result) expectAgreement(result);
        if (result && succeeded(result) === !bad) return;
        const second = await again();
        expect(succeeded(second)).toBe(!bad);
        expectAgreement(second);
      },
    });
    expect(steps).toBeGreaterThan(50);
  });
});
