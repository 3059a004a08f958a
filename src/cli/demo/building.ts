import type { Fleet } from '../../fleet/fleet.js';
import { groupNameKey } from '../../fleet/groups/naming.js';
import type { RolloutRequest } from '../../fleet/jobs/request.js';
import type { Logger } from '../../logger.js';
import type { MeshNetwork } from '../../mesh/network/network.js';
import { SimulatedDevice } from '../../sim/device/device.js';
import { demoShell, optionalGroups } from '../../sim/device/optional/index.js';
import type { EndpointServer, SmpEndpoint } from '../../sim/endpoint.js';
import { generateArchive, generateImage } from '../../sim/generated-firmware.js';
import { memoryConnector } from '../../sim/links/memory.js';
import { serveUdp } from '../../sim/links/udp.js';
import { tunedBuild } from '../../sim/mesh/build.js';
import { SimulatedNetwork } from '../../sim/mesh/network.js';
import { PacedClock } from '../../sim/paced-clock.js';
import { SmpClient } from '../../smp/client.js';
import { connect } from '../../smp/connection.js';

const firmwareSize = 32_768;

const floors = [
  { name: 'Ground floor', rooms: 'Entrance,Reception,Workshop,Loading bay,Store,Canteen,Kitchen,Stairwell' },
  { name: 'First floor', rooms: 'Landing,Open office,Library,Print room,Lab,Test bench,Server room,Lounge' },
  { name: 'Top floor', rooms: 'Corridor,Boardroom,Studio,Archive,Quiet room,Gym,Plant room,Roof terrace' },
].map(({ name, rooms }, floor) => {
  const address = 0xc001 + floor;
  const nodes = rooms.split(',').map((room, index) => ({
    address: 0x10 * (floor + 1) + index,
    name: room,
    groups: [address],
    version: index % 5 === 2 ? '1.8.0' : '2.0.3',
  }));
  return { name, address, nodes };
});

const nodes = floors.flatMap((floor) => floor.nodes);
/** The loading bay. */
const failingNode = 0x0013;
const directDevices = ['Door controller', 'Weather station'];

const network: MeshNetwork = {
  name: 'Demo building',
  nodes: nodes.map(({ address, name, groups }) => ({ address, name, groups, appKeys: [0] })),
  groups: floors.map((floor) => ({
    address: floor.address,
    name: floor.name,
    reaches: floor.nodes.map(({ address }) => address),
  })),
  partial: false,
  findings: [],
};

export const newerFirmware = (): Uint8Array =>
  generateArchive({ version: '2.2.0', size: firmwareSize, seed: 3 });

/** Simulated devices, each also on a UDP port for the command line. */
export class Building {
  readonly #clock: PacedClock;
  readonly #mesh: SimulatedNetwork;
  readonly #served: { endpoint: SmpEndpoint; server: EndpointServer }[] = [];

  constructor(speed: number) {
    this.#clock = new PacedClock(speed);
    this.#mesh = new SimulatedNetwork({ clock: this.#clock, nodes, distributor: tunedBuild });
    this.#mesh.node(failingNode).faults.diesAtPercent = 45;
  }

  /** Fills an empty fleet. Returns the distributor's connection, and a rollout to try. */
  async furnish(fleet: Fleet): Promise<{ connection: string; rollout: RolloutRequest }> {
    const { inventory, packages, groups, events } = fleet;
    const clock = this.#clock;
    const distributor = await inventory.add({
      kind: 'distributor',
      ...(await this.#serve('Building gateway', this.#mesh.distributor.device)),
    });
    await inventory.setNetwork(distributor.id, network);
    for (const name of directDevices) {
      const device = new SimulatedDevice({
        clock,
        runningImage: generateImage({ version: '1.0.0', size: 4096 }),
        shell: demoShell,
        groups: optionalGroups({ clock }),
        profile: { confirmsAtBoot: false, replyLatencyMs: 200, rebootMs: 20_000 },
      });
      await inventory.add({ kind: 'direct', ...(await this.#serve(name, device)) });
    }
    await packages.add(generateImage({ version: '1.1.0', size: 196_608, seed: 2 }), 'controller-1.1.0.bin');
    const lights = await packages.add(
      generateArchive({ version: '2.1.0', size: firmwareSize }),
      'lights-2.1.0.zip',
    );
    // With no policy, so that it leaves the rollout and its retry to the visitor.
    const group = await groups.create({ metadata: { [groupNameKey]: 'Lights' } });
    const lamps = await inventory.list({ kind: 'node' });
    await groups.modifyDevices(group.id, { add: lamps.items.map(({ id }) => id) });
    await groups.setPackages(group.id, [lights.id]);
    await groups.setRolloutRules(group.id, { approveAfterCanary: true, rollout: { tuned: true } });
    // Not before the job has ended: it would mend the node by itself, and leave nothing to retry.
    events.listen({ types: ['job'] }, ({ type, data }) => {
      if (type === 'job' && data.finishedAt) this.#mesh.node(failingNode).powerOn();
    });
    return {
      connection: distributor.connection as string,
      rollout: { kind: 'rollout', package: lights.id, distributor: distributor.id, options: { tuned: true } },
    };
  }

  /** Simulated devices are reached on the simulated clock. One that the user adds gets a real link. */
  connect(connection: string, logger: Logger): SmpClient {
    const clock = this.#clock;
    const served = this.#served.find(({ server }) => server.connection === connection);
    if (!served) return connect(connection, { logger });
    return new SmpClient(memoryConnector(served.endpoint, { clock }), { clock, logger });
  }

  async close(): Promise<void> {
    this.#clock.stop();
    await Promise.all(this.#served.map(({ server }) => server.close()));
  }

  async #serve(name: string, endpoint: SmpEndpoint): Promise<{ name: string; connection: string }> {
    const server = await serveUdp(endpoint);
    this.#served.push({ endpoint, server });
    return { name, connection: server.connection };
  }
}
