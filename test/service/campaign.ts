import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { startService } from '../../src/service.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { CampaignSite } from './campaign-site.js';

const sitesAtOnce = 10;

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

async function memoryInUse() {
  // Finalizers free native memory only between two collections.
  for (let round = 0; round < 2; round++) {
    collectGarbage();
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  return { heap: heapUsed + arrayBuffers, rss };
}

/** Virtual time stands still while the service waits for a file or a module, so that a seed plays alike anywhere. */
function stopTime(clock) {
  let timer;
  const hold = () => {
    timer = clock.setTimeout(hold, 0);
  };
  hold();
  return () => clock.clearTimeout(timer);
}

function stopTimeDuring(clock, owner, method) {
  const original = owner[method].bind(owner);
  owner[method] = (...parameters) => original(...parameters).finally(stopTime(clock));
}

/** A job reads its package between getting its client and using it. */
function clientFor({ link, clock }) {
  const goOn = stopTime(clock);
  const client = new SmpClient((...parameters) => goOn() ?? link(...parameters), { clock });
  const close = client.close.bind(client);
  client.close = () => goOn() ?? close();
  return client;
}

function addTo(totals, seed, { problems, faults, jobs }) {
  const count = (counts, key) => {
    counts[key] = (counts[key] ?? 0) + 1;
  };
  totals.problems.push(...problems.map((problem) => `seed ${seed}: ${problem}`));
  for (const fault of faults) count(totals.faults, fault);
  for (const [index, { state, nodes }] of jobs.entries()) {
    const tally = index === 0 ? totals.amidFaults : totals.retries;
    count(tally.states, state);
    for (const { verdict } of nodes) count(tally.verdicts, verdict);
  }
}

/** Plays a scenario for each seed through one service. Memory is sampled after each round, with no job running. */
export async function runCampaign({ data, firstSeed, rounds, perRound }) {
  const clock = new VirtualClock();
  const meshes = new Map();
  const connect = (connection) => clientFor(meshes.get(connection));
  const { fleet, close } = await startService({ data, port: 0, clock, connect });
  stopTimeDuring(clock, fleet.packages, 'add');
  stopTimeDuring(clock, fleet.inventory, 'add');
  stopTimeDuring(clock, fleet.jobs, 'create');
  const tally = () => ({ states: {}, verdicts: {} });
  const totals = { problems: [], faults: {}, amidFaults: tally(), retries: tally(), memory: [] };
  const playEach = async (seeds) => {
    for (const seed of seeds) {
      const site = new CampaignSite(fleet, seed);
      meshes.set(site.connection, site.mesh);
      await site.play().catch((error) => site.problems.push(error.message));
      meshes.delete(site.connection);
      addTo(totals, seed, site);
    }
  };
  try {
    for (let round = 0; round < rounds; round++) {
      const seeds = Array.from(
        { length: perRound },
        (_, index) => firstSeed + round * perRound + index,
      ).values();
      await clock.run(Promise.all(Array.from({ length: sitesAtOnce }, () => playEach(seeds))));
      totals.memory.push(await memoryInUse());
    }
    return { ...totals, hours: clock.now() / 3_600_000 };
  } finally {
    await close();
  }
}
