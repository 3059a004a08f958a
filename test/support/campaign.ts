import { compareVersions, parseVersion } from '../../src/firmware/version.js';
import { tunedBuild } from '../../src/sim/mesh/build.js';
import { seededRandom } from '../../src/sim/random.js';
import { firmwareOf, group, networkOf, TestMesh } from './mesh.js';

const otherGroup = group + 1;
export const passingFaults = [
  'outOfRange',
  'diesAtPercent',
  'rebootsAtPercent',
  'failsVerification',
  'refusesImages',
  'hangsAfterInstall',
  'flashFails',
  'repeatsStatus',
];

/** A random fleet with random faults, and random options for pushing to it. */
export function scenarioFor(seed) {
  const random = seededRandom(seed);
  const chance = (probability) => random() < probability;
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const nodes = Array.from({ length: 1 + Math.floor(random() ** 2 * 22) }, (_, index) => {
    const fault = chance(0.25) ? pick(...passingFaults) : undefined;
    return {
      address: 0x10 + index,
      version: chance(0.85) ? '1.0.0' : pick('2.0.0', '3.0.0'),
      groups: pick([group], [group], [group], [otherGroup], [group, otherGroup], []),
      lowPower: chance(0.05),
      rebootMs: pick(1500, 1500, 20_000, 100_000),
      ...(chance(0.05) && { compositionHash: 1 }),
      ...(fault && { [fault]: fault.endsWith('Percent') ? 100 * random() : true }),
    };
  });
  const chosen = nodes.filter((_, index) => index === 0 || seed % 2 === 0 || chance(0.8));
  const network = networkOf(nodes);
  const recipe = { version: '2.0.0', size: pick(300, 1500, 4500), seed };
  return {
    nodes,
    recipe,
    setup: {
      seed,
      firmware: firmwareOf(recipe),
      loss: pick(0, 0, 0.3, 0.5),
      link: { loss: pick(0, 0, 0.03), seed },
      distributor: pick({}, {}, {}, tunedBuild, { maxReceivers: 22 }),
    },
    options: {
      ...(chance(0.7) ? { network } : {}),
      nodes: network.nodes.filter(({ address }) => chosen.some((node) => node.address === address)),
      group: chance(0.2) ? group : undefined,
      allowReplayListClear: true,
      allowUnprovision: chance(0.2),
    },
    mishap: chance(0.5)
      ? { kind: pick('reboot', 'cut', 'kill', 'cancel', 'suspend'), atMs: 200_000 * random() ** 2 }
      : undefined,
    // Only a job has these.
    approveAfterCanary: chance(0.2),
    control: chance(0.4)
      ? { action: pick('pause', 'cancel'), atMs: 400_000 * random() ** 2, thenCrash: chance(0.4) }
      : undefined,
    cancelsWhenPaused: chance(0.3),
    downtimeMs: pick(0, 20_000, 300_000),
  };
}

export function scheduleMishap(mesh, { kind, atMs }, kill) {
  const later = (delayMs, act) => mesh.clock.setTimeout(act, delayMs);
  const mishaps = {
    reboot: () => mesh.device.reboot(),
    kill,
    cancel: () => mesh.interfere('mesh models dfd cancel'),
    cut: () => {
      mesh.link.cut();
      later(120_000, () => mesh.link.restore());
    },
    suspend: () => {
      mesh.interfere('mesh models dfd suspend');
      later(100_000, () => {
        if (mesh.distributor.phase === 'transfer-suspended')
          mesh.interfere(`mesh models dfd start ${mesh.starts.at(-1)}`);
      });
    },
  };
  return later(1000 + atMs, () => {
    mesh.mishap = kind;
    mishaps[kind]();
  });
}

export function violationsIn(mesh, { nodes, options }, result) {
  const problems = [];
  const truth = mesh.truth;
  nodes.forEach((spec, index) => {
    const node = mesh.node(index);
    const report = result?.nodes.find(({ address }) => Number(address) === spec.address);
    const says = `node ${index} is ${report?.verdict} (${report?.cause})`;
    const runsIt = truth[index] || spec.version === '2.0.0';
    if (report?.verdict === 'updated' && !truth[index]) problems.push(`${says} without the image`);
    if (report?.verdict === 'current' && !runsIt) problems.push(`${says} without the image`);
    if (truth[index] && ['failed', 'rejected', 'skipped', 'staged', 'reverted'].includes(report?.verdict))
      problems.push(`${says}, yet runs the image`);
    if (report?.verdict === 'pending') problems.push(`${says} at the end`);
    if (node.installedImage && !options.nodes.some(({ address }) => address === spec.address))
      problems.push(`node ${index} changed unselected`);
    if (!node.provisioned && !options.allowUnprovision) problems.push(`node ${index} left the network`);
  });
  return problems;
}

export function endFaults(mesh) {
  mesh.link.restore();
  mesh.network.radio.loss = 0;
  for (const node of mesh.network.nodes) {
    for (const fault of passingFaults) node.faults[fault] = undefined;
    node.powerOn();
  }
}

/** Long enough for the slowest node to restart. */
export const calmOptions = { rebootSeconds: 120 };

/** After a run without faults, every chosen node that can take the image must have it. */
export function leftBehind(mesh, { nodes, options }, { ended }) {
  return nodes.flatMap((spec, index) => {
    const willing =
      compareVersions(parseVersion(spec.version), parseVersion('2.0.0')) < 0 &&
      (spec.compositionHash !== 1 || options.allowUnprovision);
    const selected = options.nodes.some(({ address }) => address === spec.address);
    const missed = willing && selected && mesh.node(index).provisioned && !mesh.truth[index];
    return missed ? [`node ${index} was left behind (${ended})`] : [];
  });
}

/** Pushes amid faults, ends the faults, and pushes again. Returns what went against the promises. */
export async function runScenario(seed) {
  const scenario = scenarioFor(seed);
  const { nodes, setup, options, mishap } = scenario;
  const mesh = new TestMesh(nodes, setup);
  const controller = new AbortController();
  const timer = mishap && scheduleMishap(mesh, mishap, () => controller.abort());
  const first = await mesh.push({ ...options, signal: controller.signal }).catch((error) => {
    if (!controller.signal.aborted) throw error;
  });
  const problems = violationsIn(mesh, scenario, first);

  mesh.clock.clearTimeout(timer);
  endFaults(mesh);
  // A killed run's distribution still bears the marks of the faults; let it end first.
  const calm = { ...options, ...calmOptions };
  if (!first) problems.push(...violationsIn(mesh, scenario, await mesh.push(calm)));
  const second = await mesh.push(calm);
  problems.push(...violationsIn(mesh, scenario, second), ...leftBehind(mesh, scenario, second));
  return { problems, first, mesh, scenario };
}
