import { VirtualClock } from '../../src/sim/virtual-clock.js';

const OUTAGE_MS = 7000;

/** Each takes the board that the packet belongs to and the whole scene, and loses the packet by returning true. */
export const faults = {
  'a power cut': ({ device, clock }) => {
    // Not from within the device's own call stack.
    clock.setTimeout(() => device.powerOff(), 0);
    clock.setTimeout(() => device.powerOn(), OUTAGE_MS);
  },
  'a lost link': ({ link, clock }) => {
    clock.setTimeout(() => link.cut(), 0);
    clock.setTimeout(() => link.restore(), OUTAGE_MS);
    return true;
  },
  'a killed process': (_board, scene) => scene.kill(),
  'a killed process and a power cut': (board, scene) => {
    scene.kill();
    faults['a power cut'](board);
  },
};

/**
 * Runs an update once for every packet that it sends or receives, with the fault striking at that packet.
 * `judge` gets the boards, the result (undefined if killed), and a function that runs the same update again.
 */
export async function atEveryStep({ makeBoards, update, fault, judge }) {
  for (let step = 0; ; step++) {
    const clock = new VirtualClock();
    const boards = makeBoards(clock);
    const process = new AbortController();
    const scene = {
      kill: () => {
        // A dead process sends nothing more, whatever its code would like to do.
        for (const board of boards) void board.client.close();
        process.abort();
      },
    };
    let packets = 0;
    for (const board of boards) board.onPacket = () => packets++ === step && Boolean(fault(board, scene));
    const result = await clock.run(update(boards, process.signal)).catch((error) => {
      // Only a device that is still untouched may give an error.
      if (!process.signal.aborted && boards.some(({ changes }) => changes.length > 0)) throw error;
    });
    if (packets <= step) return step;
    clock.advance(2 * OUTAGE_MS);
    const again = () => {
      for (const board of boards) board.client = board.newClient();
      return clock.run(update(boards));
    };
    await judge({ boards, result, again }).catch((error) => {
      error.message = `At packet ${step}, after ${JSON.stringify(result)}: ${error.message}`;
      throw error;
    });
  }
}
