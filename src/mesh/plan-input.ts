import { stockSpeed, tunedSpeed } from './estimate.js';
import type { PlanGroup, PlanInput } from './plan.js';
import type { PushOptions } from './push-options.js';
import type { MeshSession } from './session.js';
import { defaultRebootSeconds, defaultTtl, safeTimeoutBase } from './timeouts.js';
import type { TrackedNode } from './tracked-node.js';

export const speedFor = ({ tuned }: PushOptions): PlanInput['speed'] => (tuned ? tunedSpeed : stockSpeed);

export function timingFor(options: PushOptions): { ttl: number; timeoutBase: number; safeBase: number } {
  const { ttl = defaultTtl, rebootSeconds = defaultRebootSeconds } = options;
  const safeBase = safeTimeoutBase(ttl, rebootSeconds);
  return { ttl, timeoutBase: options.timeoutBase ?? safeBase, safeBase };
}

function groupsFor(waiting: readonly TrackedNode[], { network, group, unicast }: PushOptions): PlanGroup[] {
  if (unicast) return [];
  const reachOf = new Map(
    network?.groups.map(({ address, reaches }) => [address, network.partial ? null : reaches]),
  );
  if (group !== undefined) {
    const members = waiting
      .filter(({ node }) => node.groups?.includes(group) ?? true)
      .map(({ address }) => address);
    return [{ address: group, members, reaches: reachOf.get(group) ?? null, requested: true }];
  }
  const members = new Map<number, number[]>();
  for (const { node } of waiting) {
    for (const address of node.groups ?? []) {
      if (!members.has(address)) members.set(address, []);
      members.get(address)?.push(node.address);
    }
  }
  return [...members].map(([address, list]) => ({
    address,
    members: list,
    reaches: reachOf.get(address) ?? null,
  }));
}

/** What the planner needs, from what the run knows by now. */
export function planInput(
  session: MeshSession,
  options: PushOptions,
  imageSize: number,
  canaries: number,
): PlanInput {
  const { nodes, capabilities, replayList, ownAddress, interviewer } = session;
  // Those tried least go first, so that one bad node does not hold a place in every wave.
  const waiting = nodes
    .filter(({ verdict }) => verdict === 'pending')
    .sort((left, right) => left.attempts - right.attempts);
  return {
    nodes: waiting.map(({ address, appKeyIndex, node, leavesNetwork, restriction }) => ({
      address,
      appKeyIndex,
      lowPower: node.lowPower,
      isSelf: address === ownAddress,
      leavesNetwork,
      restriction,
    })),
    imageSize,
    limits: { maxReceivers: capabilities.maxReceivers, replayListSize: replayList.size },
    // A group pass ends with questions to each node.
    groups: interviewer.available ? groupsFor(waiting, options) : [],
    harmless: new Set([
      ...nodes.filter(({ verdict }) => verdict !== 'skipped').map(({ address }) => address),
      ...(options.harmless ?? []),
    ]),
    canaries,
    deferApply: options.deferApply,
    mode: options.mode,
    speed: speedFor(options),
    ...timingFor(options),
  };
}
