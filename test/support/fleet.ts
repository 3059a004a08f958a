import { onTestFinished } from 'vitest';
import { Fleet } from '../../src/fleet/fleet.js';
// Loaded now, since the virtual clock would run on while a job loads them.
import '../../src/fleet/work/direct-work.js';
import '../../src/fleet/work/firmware-options.js';
import '../../src/fleet/work/mesh-work.js';
import { parseImage } from '../../src/firmware/image.js';
import { formatVersion } from '../../src/firmware/version.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { generateArchive, generateImage } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SmpClient } from '../../src/smp/client.js';
import { scratchFolder } from './cli.js';
import { networkOf, TestMesh } from './mesh.js';

export const actor = { actor: 'tester' };
export const meshConnection = 'udp:127.0.0.1:1';

/** A fleet with a real store, whose distributor is a simulated one, on a virtual clock. */
export class TestFleet {
  data = scratchFolder();
  /** Simulated devices by connection string. */
  endpoints = new Map();

  static async open(nodes, { options = {}, ...meshOptions } = {}) {
    const rig = new this();
    rig.options = options;
    rig.mesh = new TestMesh(nodes, meshOptions);
    rig.clock = rig.mesh.clock;
    await rig.start();
    onTestFinished(() => rig.fleet.close());
    rig.distributor = await rig.fleet.inventory.add({
      kind: 'distributor',
      name: 'Gateway',
      connection: meshConnection,
    });
    await rig.fleet.inventory.setNetwork(rig.distributor.id, networkOf(nodes));
    rig.package = await rig.fleet.packages.add(
      generateArchive({ version: '2.0.0', size: 10_000 }),
      'two.zip',
    );
    return rig;
  }

  async start() {
    const { clock } = this;
    const connect = (connection) =>
      connection === meshConnection
        ? this.mesh.newClient()
        : new SmpClient(memoryConnector(this.endpoints.get(connection), { clock }), { clock });
    this.fleet = await Fleet.open({ data: this.data, clock, connect, ...this.options });
  }

  async restart() {
    await this.fleet.close();
    await this.start();
  }

  async addBoard(connection, profile = {}) {
    const runningImage = generateImage({ version: '1.0.0', size: 2000 });
    const board = new SimulatedDevice({
      clock: this.clock,
      runningImage,
      profile: { confirmsAtBoot: false, replyLatencyMs: 500, rebootMs: 20_000, ...profile },
    });
    this.endpoints.set(connection, board);
    const { id } = await this.fleet.inventory.add({ kind: 'direct', name: connection, connection });
    return {
      update: () => this.create({ kind: 'update', device: id, package: this.package.id }),
      runs: () => formatVersion(parseImage(board.primary).version),
      board,
      id,
    };
  }

  async create(request) {
    return (await this.fleet.jobs.create(request, actor)).job;
  }

  rollout(request = {}) {
    const options = { allowReplayListClear: true, ...request.options };
    return this.create({
      kind: 'rollout',
      package: this.package.id,
      distributor: this.distributor.id,
      ...request,
      options,
    });
  }

  probe(request = {}) {
    return this.create({ kind: 'probe', distributor: this.distributor.id, ...request });
  }

  act(job, action) {
    return this.fleet.jobs.act(job.id, action, actor);
  }

  /** Lets time pass until an event matches. */
  async until(matches) {
    let stop;
    const seen = new Promise((resolve) => {
      stop = this.fleet.events.listen({}, (event) => matches(event) && resolve(event));
    });
    return this.clock.run(seen, 86_400_000).finally(stop);
  }

  /** Lets time pass until the job has stopped running, and is in no queue. */
  async rested(job) {
    const rests = ({ state }) => state !== 'running' && state !== 'queued';
    const now = await this.fleet.jobs.get(job.id);
    return rests(now)
      ? now
      : (await this.until(({ type, data }) => type === 'job' && data.id === job.id && rests(data))).data;
  }

  pass(durationMs) {
    return this.clock.run(new Promise((resolve) => this.clock.setTimeout(resolve, durationMs)));
  }

  async nodes(job) {
    return (await this.fleet.jobs.nodes(job.id)).items;
  }

  async verdicts(job) {
    return (await this.nodes(job)).map(({ verdict }) => verdict);
  }
}

export const transferAt =
  (percent) =>
  ({ type, data }) =>
    type === 'progress' && data.transfer?.phase === 'transfer-active' && data.transfer.percent >= percent;
