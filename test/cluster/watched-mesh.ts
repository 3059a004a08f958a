import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { fleet } from '../support/mesh.js';

const tickMs = 5;
const fastStepMs = 400;

/** A simulated mesh whose distributor notes who talks to it. Its first transfer crawls until `hurry`. */
export class WatchedMesh {
  clock = new VirtualClock();
  nodes = fleet(2);
  network = new SimulatedNetwork({ clock: this.clock, nodes: this.nodes });
  /** Each client that has sent a packet, again whenever another has sent one in between. */
  turns = [];
  starts = 0;
  #hurried = false;
  #clients = 0;

  /** Anybody can reach it, on UDP. */
  static async start() {
    const mesh = new WatchedMesh();
    mesh.network.distributor.onCommand = (line) => {
      if (line.includes('receivers-add')) mesh.starts += 1;
    };
    const socket = createSocket('udp4');
    await once(socket.bind(0, '127.0.0.1'), 'listening');
    socket.on('message', (packet, { port }) =>
      mesh.#receive(`port ${port}`, packet, (reply) => socket.send(reply, port, '127.0.0.1')),
    );
    mesh.connection = `udp:127.0.0.1:${socket.address().port}`;
    const ticking = setInterval(() => mesh.clock.advance(mesh.crawling ? tickMs / 5 : fastStepMs), tickMs);
    onTestFinished(() => {
      clearInterval(ticking);
      socket.close();
    });
    return mesh;
  }

  get crawling() {
    return !this.#hurried && this.network.distributor.phase === 'transfer-active';
  }

  /** Those that went on after another had begun. */
  get rivals() {
    return this.turns.filter((client, index) => this.turns.indexOf(client) < index);
  }

  get updated() {
    return this.network.nodes.every(({ installedImage }) => installedImage);
  }

  hurry() {
    this.#hurried = true;
  }

  /** On the simulator's time. */
  clientFor(host) {
    const { clock } = this;
    const { device } = this.network.distributor;
    const name = `${host} ${++this.#clients}`;
    const endpoint = {
      buffers: device.buffers,
      observe: (observer) => device.observe(observer),
      receive: (packet, reply) => this.#receive(name, packet, reply),
    };
    return new SmpClient(memoryConnector(endpoint, { clock }), { clock });
  }

  #receive(client, packet, reply) {
    if (this.turns.at(-1) !== client) this.turns.push(client);
    this.network.distributor.device.receive(packet, reply);
  }
}
