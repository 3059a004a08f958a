import { sameBytes } from '../../src/bytes.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { push } from '../../src/mesh/push.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { execShell } from '../../src/smp/groups/shell.js';

export const group = 0xc000;

export const firmwareOf = ({ version = '2.0.0', size = 10_000, ...recipe } = {}, options = {}) =>
  parseFirmware(generateArchive({ version, size, ...recipe }), 'test.zip', options);

/** `count` nodes from 0x0010, all in the group. `special` adds options by position. */
export const fleet = (count, special = {}) =>
  Array.from({ length: count }, (_, index) => ({
    address: 0x10 + index,
    version: '1.0.0',
    groups: [group],
    ...special[index],
  }));

/** What a faithful export of these nodes would say. */
export function networkOf(nodes) {
  const groups = [...new Set(nodes.flatMap((node) => node.groups ?? []))].map((address) => ({
    address,
    reaches: nodes.filter((node) => node.groups?.includes(address)).map((node) => node.address),
  }));
  const listed = nodes.map(({ address, groups = [], lowPower, appKeys }) => ({
    address,
    groups,
    lowPower,
    appKeys,
  }));
  return { nodes: listed, groups, partial: false, findings: [] };
}

export const verdictsOf = ({ nodes }) => nodes.map(({ verdict }) => verdict);
export const causesOf = ({ nodes }) => nodes.map(({ cause }) => cause);

/** A simulated network behind a real SMP client, on one virtual clock. */
export class TestMesh {
  /** Every shell line that the distributor has run. */
  commands = [];
  /** Every packet sent to it. */
  requests = [];
  events = [];
  #watchers = [];

  constructor(nodes, { firmware = firmwareOf(), link = {}, clock = new VirtualClock(), ...options } = {}) {
    this.clock = clock;
    this.specs = nodes;
    this.firmware = firmware;
    this.network = new SimulatedNetwork({ clock: this.clock, nodes, ...options });
    this.distributor = this.network.distributor;
    this.device = this.distributor.device;
    this.distributor.onCommand = (line) => this.commands.push(line);
    this.endpoint = {
      buffers: this.device.buffers,
      observe: (observer) => this.device.observe(observer),
      receive: (packet, reply) => {
        this.requests.push(packet);
        this.device.receive(packet, reply);
      },
    };
    this.link = memoryConnector(this.endpoint, { clock: this.clock, ...link });
    this.client = this.newClient();
  }

  newClient() {
    return new SmpClient(this.link, { clock: this.clock });
  }

  node(index) {
    return this.network.nodes[index];
  }

  run(work) {
    return this.clock.run(work);
  }

  shell(line) {
    return this.run(execShell(this.client, line.split(' ')));
  }

  /** Pushes to every node, unless told otherwise. */
  push({ firmware = this.firmware, ...options } = {}) {
    const onEvent = (event) => {
      this.events.push(event);
      for (const watcher of this.#watchers.filter(({ matches }) => matches(event))) {
        this.#watchers.splice(this.#watchers.indexOf(watcher), 1);
        watcher.act();
      }
    };
    const nodes = options.network?.nodes ?? this.specs.map(({ address }) => address);
    return this.run(push(this.client, firmware, { nodes, onEvent, ...options }));
  }

  /** With the network file, and leave to clear the replay list. */
  pushNetwork(options = {}) {
    return this.push({ network: networkOf(this.specs), allowReplayListClear: true, ...options });
  }

  /** Starts a push, and ends it as Ctrl-C or a kill would when an event matches. */
  async pushUntil(matches, options = {}) {
    const controller = new AbortController();
    this.when(matches, () => controller.abort());
    const result = await this.push({ ...options, signal: controller.signal }).catch((error) => {
      if (!controller.signal.aborted) throw error;
    });
    if (result) throw new Error('The push ended before it was interrupted.');
    await this.client.close();
    this.client = this.newClient();
  }

  /** Acts once, on the first event that matches. */
  when(matches, act) {
    this.#watchers.push({ matches, act });
  }

  /** Runs a line on the distributor as another client would, over a link of its own. */
  interfere(line) {
    const client = new SmpClient(memoryConnector(this.device, { clock: this.clock }), { clock: this.clock });
    // It may meet a distributor that is restarting.
    execShell(client, line.split(' ')).catch(() => {});
  }

  /** For each node: does it run exactly the bytes of the firmware? */
  get truth() {
    const { bytes } = this.firmware.chosen.image;
    return this.network.nodes.map(
      ({ installedImage }) => installedImage !== undefined && sameBytes(installedImage, bytes),
    );
  }

  get starts() {
    return this.commands.filter((line) => line.includes('dfd start')).map((line) => line.split('start ')[1]);
  }

  /** Requests to the image group that write: state is command 0, upload 1, erase 5. */
  imageWrites(command) {
    return this.requests.filter((packet) => (packet[0] & 7) === 2 && packet[5] === 1 && packet[7] === command)
      .length;
  }

  get waves() {
    return this.events.filter(({ type }) => type === 'wave').map(({ wave }) => wave);
  }
}

export const atPercent = (percent) => (event) =>
  event.type === 'transfer' &&
  event.progress.phase === 'transfer-active' &&
  event.progress.percent >= percent;
export const inPhase = (phase) => (event) => event.type === 'transfer' && event.progress.phase === phase;
