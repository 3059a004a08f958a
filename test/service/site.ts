import { parseFirmware } from '../../src/firmware/firmware.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { TestMesh } from '../support/mesh.js';
import { Stage } from './stage.js';

export const archive = generateArchive({ version: '2.0.0', size: 20_000 });
const firmware = parseFirmware(archive, 'two.zip');
export const imageSize = firmware.chosen.image.bytes.length;
export const [oldVersion, newVersion] = ['1.0.0+0', '2.0.0+0'];

/** A simulated mesh that the service knows. Its jobs take the first package. */
export async function openSite(served, nodes) {
  const mesh = new TestMesh(nodes, { firmware });
  const stage = await Stage.open(mesh.endpoint, mesh.clock);
  const distributor = await served.addDistributor(stage, nodes);
  return {
    mesh,
    stage,
    create: (request) => served.post('/v1/jobs', { distributor, package: 1, ...request }),
    heard: (text) => mesh.commands.filter((line) => line.includes(text)).length,
    inPhase: (phase) => mesh.distributor.phase === phase,
  };
}
