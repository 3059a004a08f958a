import { join } from 'node:path';
import { scratchFolder, startCli } from './cli.js';

/** Runs `meshdfu sim` until the test ends, with a firmware and a network file that suit it. */
export async function startSim(args = [], { link = ['--udp', '0'], speed = 2000, env } = {}) {
  const folder = scratchFolder();
  const firmware = join(folder, 'firmware.zip');
  const network = join(folder, 'network.json');
  const files = ['--write-firmware', firmware, '--write-network', network];
  const sim = startCli(['sim', '--json', '--speed', String(speed), ...link, ...files, ...args], { env });
  const [document] = await sim.printed(/^\{[\s\S]*\n\}/);
  return { ...sim, folder, firmware, network, conn: ['-c', JSON.parse(document).connections[0]] };
}
