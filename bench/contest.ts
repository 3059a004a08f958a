import { isAtRest } from '../shell/protocol.js';
import { Distributor } from '../src/mesh/distributor.js';
import { releaseOf } from '../src/mesh/release.js';
import { replayListClearMs } from '../src/mesh/replay-list-limits.js';
import { SlotOne } from '../src/mesh/slot-one.js';
import { stockBuild, tunedBuild } from '../src/sim/mesh/build.js';
import { firmwareOf, fleet, TestMesh } from '../test/support/mesh.js';

/** Nodes that all subscribe to one group. */
export interface Contest {
  nodes: number;
  size: number;
  loss?: number;
  seed?: number;
  tuned?: boolean;
}

export interface Finish {
  /** Simulated. */
  seconds: number;
  /** Nodes that really run the image. */
  updated: number;
  waves: number;
}

function meshFor({ nodes, size, loss, seed, tuned }: Contest): TestMesh {
  return new TestMesh(fleet(nodes), {
    firmware: firmwareOf({ size }),
    loss,
    seed,
    distributor: tuned ? tunedBuild : stockBuild,
  });
}

const finishOf = (mesh: TestMesh): Finish => ({
  seconds: mesh.clock.now() / 1000,
  updated: mesh.truth.filter(Boolean).length,
  waves: mesh.starts.length,
});

/** From the first request to the last verdict: probing, upload, canary and verification included. */
export async function runPush(contest: Contest): Promise<Finish & { estimate: number }> {
  const mesh = meshFor(contest);
  const { plan } = await mesh.pushNetwork({ tuned: contest.tuned });
  return { ...finishOf(mesh), estimate: plan.estimatedSeconds };
}

type Timing = { ttl: number; timeoutBase: number };

const shellDefaults: Timing = { ttl: 255, timeoutBase: 0 };
export const safeTiming: Timing = { ttl: 7, timeoutBase: 6 };

async function guideBatch(distributor: Distributor, addresses: number[], timing: Timing): Promise<void> {
  await distributor.use((shell) => shell.clearReplayList());
  await distributor.pause(replayListClearMs);
  await distributor.use(async ({ dfd }) => {
    await dfd.deleteReceivers();
    await dfd.addReceivers(addresses.map((address) => ({ address, imageIndex: 0 })));
    await dfd.start({
      appKeyIndex: 0,
      slotIndex: 0,
      group: 0,
      apply: true,
      mode: 'push',
      ...timing,
    });
  });
  for (
    let phase = await distributor.phase();
    !isAtRest(phase) && phase !== 'transfer-suspended';
    phase = await distributor.phase()
  ) {
    await distributor.pause(5000);
  }
  await distributor.cancel();
}

/**
 * Nordic's guide: unicast batches of 8 with default arguments, and the replay list cleared between them.
 * The guide has no retries. To be fair to it, nodes that are left are freed and sent the image again,
 * up to five times, and it is told for free which those are.
 */
export async function runGuide(contest: Contest, timing = shellDefaults): Promise<Finish> {
  const mesh = meshFor(contest);
  const distributor = new Distributor(mesh.client);
  const { record, image } = releaseOf(mesh.firmware);
  const slot = new SlotOne(distributor);
  await mesh.run(slot.fill(image as NonNullable<typeof image>, false));
  await mesh.run(slot.describe(record));
  for (let round = 0; round <= 5; round++) {
    const left = mesh.network.nodes.filter((_, index) => !mesh.truth[index]);
    for (const { address } of left.filter(({ phase }) => phase !== 'idle')) {
      await mesh.run(distributor.use(({ nodes }) => nodes.cancel({ address, appKeyIndex: 0 })));
    }
    while (left.length > 0)
      await mesh.run(
        guideBatch(
          distributor,
          left.splice(0, 8).map(({ address }) => address),
          timing,
        ),
      );
  }
  return finishOf(mesh);
}
