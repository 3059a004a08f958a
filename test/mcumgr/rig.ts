import { vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';
import { systemClock } from '../../src/clock.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { demoShell, optionalGroups } from '../../src/sim/device/optional/index.js';
import { mynewtBuild } from '../../src/sim/device/profile.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { serveUdp } from '../../src/sim/links/udp.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { runningImage } from '../smp/rig.js';
import { closedLater } from '../support/links.js';

/** Runs a command line in this process, and gives what it printed. */
export async function meshdfu(...args) {
  const seen = { stdout: '', stderr: '' };
  const spies = ['stdout', 'stderr'].map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => {
      seen[name] += text;
      return true;
    }),
  );
  try {
    return { status: await runProgram(args), ...seen };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

export async function asJson(...args) {
  const { status, stdout } = await meshdfu('--json', ...args);
  return { exit: status, ...JSON.parse(stdout) };
}

/** `replace` goes over the device's handlers, by group. */
function deviceOn(clock, { mynewt, profile, replace = {}, ...contents }) {
  const groups = optionalGroups({ clock, ...contents });
  return new SimulatedDevice({
    clock,
    runningImage,
    shell: demoShell,
    profile: { rebootMs: 1, ...(mynewt && mynewtBuild), ...profile },
    groups: (device) => {
      const built = groups(device);
      for (const [id, handlers] of Object.entries(replace)) built[id] = { ...built[id], ...handlers };
      return built;
    },
  });
}

/** Serves a device on UDP. Each function takes a command line, with any further arguments as they are. */
export async function commandsFor(device) {
  const { connection } = closedLater(await serveUdp(device));
  const argsOf = (line, rest) => ['-c', connection, ...line.split(' '), ...rest];
  const run = (line, ...rest) => meshdfu(...argsOf(line, rest));
  return {
    device,
    connection,
    run,
    text: async (line, ...rest) => (await run(line, ...rest)).stdout,
    json: (line, ...rest) => asJson(...argsOf(line, rest)),
  };
}

export const board = (options = {}) => commandsFor(deviceOn(systemClock, options));

/** The same device behind a client, on a virtual clock. */
export function virtualBoard({ link, ...options } = {}) {
  const clock = new VirtualClock();
  const device = deviceOn(clock, options);
  const client = new SmpClient(memoryConnector(device, { clock, ...link }), { clock });
  return { clock, device, client, run: (work) => clock.run(work) };
}

export const answering = (body) => ({ read: (request) => request.respond(body) });
export const failure = (exit, code) => ({ exit, error: { code } });
export const lines = (...texts) => `${texts.join('\n')}\n`;
