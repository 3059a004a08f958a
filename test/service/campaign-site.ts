import { formatAddress } from '../../shell/protocol.js';
import { formatVersion, parseVersion } from '../../src/firmware/version.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import {
  calmOptions,
  endFaults,
  leftBehind,
  passingFaults,
  scenarioFor,
  scheduleMishap,
  violationsIn,
} from '../support/campaign.js';
import { TestMesh } from '../support/mesh.js';

const actor = { actor: 'campaign' };
const stuckAfterMs = 12 * 3_600_000;
/** The manual promises news of a running job this often. */
const newsEveryMs = 60_000;
/** A verdict must hold once every node has had the time to restart. */
const aftermathMs = 150_000;
const operatorDelayMs = 30_000;
const runsIt = ({ verdict }) => verdict === 'updated' || verdict === 'current';

/** One scenario, played through a service's job queue: a rollout amid faults, then its retry without them. */
export class CampaignSite {
  problems = [];
  /** Those that were set on nodes or links, and the mishaps that came while the job was open. */
  faults = [];
  /** As each stood at its end, with its nodes. */
  jobs = [];
  #fleet;
  #scenario;
  #downUntil = 0;

  constructor(fleet, seed) {
    this.#fleet = fleet;
    this.#scenario = scenarioFor(seed);
    const { nodes, setup } = this.#scenario;
    this.connection = `serial:/dev/site-${seed}`;
    this.mesh = new TestMesh(nodes, { ...setup, clock: fleet.clock });
    this.faults.push(...nodes.flatMap((node) => passingFaults.filter((fault) => fault in node)));
    if (setup.loss) this.faults.push('radio loss');
    if (setup.link.loss) this.faults.push('link loss');
  }

  async play() {
    const { clock, jobs } = this.#fleet;
    const { mesh } = this;
    const { mishap, control, cancelsWhenPaused } = this.#scenario;
    const request = await this.#prepare();
    const { job } = await jobs.create(request, actor);
    const timers = [
      mishap && scheduleMishap(mesh, mishap, () => this.#dropWorker(job)),
      control && clock.setTimeout(() => this.#control(job, control), control.atMs),
    ];
    await this.#follow(job, cancelsWhenPaused);
    for (const timer of timers) clock.clearTimeout(timer);
    if (mesh.mishap) this.faults.push(`mishap: ${mesh.mishap}`);
    const first = await this.#judge(job);
    const truthThen = mesh.truth;

    endFaults(mesh);
    const nodes = first.nodes.filter((node) => !runsIt(node)).map(({ address }) => address);
    if (nodes.length > 0) {
      const calm = { ...request, nodes, options: { ...request.options, ...calmOptions } };
      const { job: retry } = await jobs.create(calm, { ...actor, retryOf: job.id });
      await this.#follow(retry);
      this.problems.push(...leftBehind(mesh, this.#scenario, await this.#judge(retry)));
      await this.#checkCorrections(first, truthThen);
    }
    mesh.device.powerOff();
  }

  async #prepare() {
    const { inventory, packages } = this.#fleet;
    const { connection } = this;
    const { recipe, options, approveAfterCanary } = this.#scenario;
    const { network, nodes, group, ...rest } = options;
    const { id } = await inventory.add({ kind: 'distributor', name: connection, connection });
    if (network) await inventory.setNetwork(id, network);
    return {
      kind: 'rollout',
      distributor: id,
      package: (await packages.add(generateArchive(recipe), 'firmware.zip')).id,
      nodes: nodes.map(({ address }) => formatAddress(address)),
      approveAfterCanary,
      options: { ...rest, group: group && formatAddress(group) },
    };
  }

  /** A crash and a later start, for this job alone: its worker is disowned, and the job is taken up afresh. */
  #dropWorker({ id }) {
    return this.#fleet.events.change(({ db, now }) => {
      this.#downUntil = now + this.#scenario.downtimeMs;
      const running = db.updateTable('jobs').where('id', '=', id).where('state', '=', 'running');
      return running.set({ owner: null, lease_until: this.#downUntil }).execute();
    });
  }

  async #control(job, { action, thenCrash }) {
    try {
      await Promise.all([this.#fleet.jobs.act(job.id, action, actor), thenCrash && this.#dropWorker(job)]);
      this.faults.push(`operator: ${action}${thenCrash ? ' and crash' : ''}`);
    } catch (error) {
      if (error.code !== 'wrong-state') throw error;
    }
  }

  /** Resumes and approves as an operator would, until the job has ended. */
  async #follow({ id }, cancelsWhenPaused = false) {
    const { clock, jobs } = this.#fleet;
    for (const deadline = clock.now() + stuckAfterMs; ; await this.#pass(operatorDelayMs)) {
      const { state, actions, finishedAt, updatedAt } = await jobs.get(id);
      if (finishedAt) return;
      if (clock.now() > deadline) throw new Error(`job ${id} is stuck in ${state}`);
      if (state === 'running' && clock.now() - Math.max(Date.parse(updatedAt), this.#downUntil) > newsEveryMs)
        throw new Error(`job ${id} is stuck: it runs, and has no news`);
      const action = actions.find((name) => ['resume', 'approve', 'apply'].includes(name));
      if (action === 'resume' && cancelsWhenPaused) await this.#control({ id }, { action: 'cancel' });
      else if (action) await jobs.act(id, action, actor);
    }
  }

  async #read({ id }) {
    const { jobs } = this.#fleet;
    return { ...(await jobs.get(id)), nodes: (await jobs.nodes(id)).items };
  }

  async #judge(job) {
    await this.#pass(aftermathMs);
    const record = await this.#read(job);
    this.jobs.push(record);
    const { state, nodes, error } = record;
    this.problems.push(...violationsIn(this.mesh, this.#scenario, record));
    if (state !== 'canceled' && (state === 'done') !== nodes.every(runsIt))
      this.problems.push(`the job is ${state} with ${JSON.stringify(record.counts)}`);
    if (error?.code === 'internal') this.problems.push(`the job broke: ${error.message}`);
    for (const node of nodes) await this.#checkInventory(node);
    return record;
  }

  /** It has the version last seen, so it may be behind for a node that is said to be unheard, but never ahead. */
  async #checkInventory({ device, address, verdict }) {
    const { version } = await this.#fleet.inventory.get(device);
    const real = formatVersion(this.mesh.network.node(Number(address)).version);
    const spec = this.#scenario.nodes.find((node) => node.address === Number(address));
    const earlier = [null, formatVersion(parseVersion(spec.version))];
    if (version !== real && (runsIt({ verdict }) || !earlier.includes(version)))
      this.problems.push(`the inventory has ${version} for ${address} (${verdict}), which runs ${real}`);
  }

  /** What the retry saw may change the first job's record, but only toward the truth of that time. */
  async #checkCorrections(first, truthThen) {
    for (const [index, { address, verdict }] of (await this.#read(first)).nodes.entries()) {
      const corrected = verdict !== first.nodes[index].verdict;
      const ranIt = truthThen[this.#scenario.nodes.findIndex((node) => node.address === Number(address))];
      if (corrected && !(verdict === 'updated' && ranIt))
        this.problems.push(`${address} was wrongly corrected to ${verdict}`);
    }
  }

  #pass(durationMs) {
    return new Promise((resolve) => this.#fleet.clock.setTimeout(resolve, durationMs));
  }
}
