import { hasCode } from '../../../shell/exec.js';
import { formatAddress } from '../../../shell/protocol.js';
import type { RolloutEnd } from '../../../state-machines/rollout.js';
import { MeshDfuError } from '../../errors.js';
import { formatVersion } from '../../firmware/version.js';
import type { NodeReport, PushEvent } from '../../mesh/events.js';
import type { MeshNetwork, MeshNode } from '../../mesh/network/network.js';
import { readNetwork } from '../../mesh/network/read.js';
import { selectNodes, unknownAddresses } from '../../mesh/network/select.js';
import { someNodes } from '../../mesh/network/summary.js';
import { probe } from '../../mesh/probe.js';
import { push } from '../../mesh/push.js';
import type { PushOptions } from '../../mesh/push-options.js';
import type { MeshEntry } from '../config/schema.js';
import type { AgentContext } from '../context.js';
import type { Memory } from './memory.js';
import { readMeshPackage } from './mesh-package.js';
import {
  type Assignment,
  distinctVersions,
  rdfmVersion,
  type Survey,
  type Target,
  unknownVersion,
} from './target.js';

const mostTriesPerNode = 5;

/** Trying again unasked would spend another canary on a bad image, or undo someone's decision. */
const halts: readonly RolloutEnd[] = ['canary-failed', 'too-many-failures', 'canceled'];

interface Members {
  nodes: MeshNode[];
  network?: MeshNetwork;
}

export async function readMembers({ nodes: addresses = [], network: file }: MeshEntry): Promise<Members> {
  if (!file) return { nodes: addresses.map((address) => ({ address })) };
  const network = await readNetwork(file);
  const unknown = unknownAddresses(network.nodes, addresses);
  if (unknown.length === 0) return { network, nodes: selectNodes(network, { addresses, role: 'target' }) };
  const message = `The key nodes names ${someNodes(unknown)} that ${file} does not list as updatable.`;
  throw new MeshDfuError('input', 'unknown-node', message, '"meshdfu nodes" lists the file.');
}

/** A distributor's nodes. The memory's `versions` holds those that answer. */
export class MeshTarget implements Target {
  readonly #context: AgentContext;
  readonly #entry: MeshEntry;
  readonly #members: Members;
  readonly #memory: Memory;
  #probedAt = Number.NEGATIVE_INFINITY;

  constructor(context: AgentContext, entry: MeshEntry, members: Members, memory: Memory) {
    this.#context = context;
    this.#entry = entry;
    this.#members = members;
    this.#memory = memory;
  }

  async survey(): Promise<Survey> {
    if (this.#context.clock.now() - this.#probedAt >= this.#entry.probe_interval) {
      await this.#probe().catch((error) => {
        // It may be our own distribution, from before a restart. What the nodes ran then leads back to it.
        if (!hasCode(error, 'distributor-busy') || this.#versions.length === 0) throw error;
      });
    }
    const { nodes } = this.#members;
    const silent = nodes.filter((node) => !this.#versionOf(node)).map(({ address }) => address);
    if (silent.length === nodes.length) {
      const hint = 'Check their power, their addresses, and push.app_key_index.';
      throw new MeshDfuError('link', 'mesh-silent', 'No node answers.', hint);
    }
    const details = {
      'meshdfu.nodes': String(nodes.length),
      'meshdfu.silent': silent.length > 0 ? someNodes(silent) : 'none',
    };
    return { versions: distinctVersions(this.#versions), details };
  }

  choose(assignments: Assignment[]): Assignment[] {
    return assignments.filter((assignment) => this.#dueFor(assignment).length > 0);
  }

  async install(assignment: Assignment, bytes: Uint8Array): Promise<void> {
    const { links, logger } = this.#context;
    const { offer, key } = assignment;
    const firmware = readMeshPackage(bytes, `package ${offer.id}`, this.#entry);
    const running = firmware.chosen && rdfmVersion(formatVersion(firmware.chosen.image.version));
    const harmless = this.#members.nodes.filter((node) => this.#versionOf(node) === running);
    const options = {
      ...this.#options,
      nodes: this.#dueFor(assignment),
      harmless: harmless.map(({ address }) => address),
    };
    await this.#memory.save();
    const { ended, outcome, nodes } = await links
      .useOne(this.#entry.transport, (client) => push(client, firmware, options))
      .catch((error) => {
        if (!hasCode(error, 'distributor-busy')) this.#probedAt = Number.NEGATIVE_INFINITY;
        throw error;
      });
    for (const node of nodes) this.#record(key, node);
    logger.info({ outcome, ended }, `The push of package ${offer.id} has ended.`);
    if (!halts.includes(ended)) return;
    this.#memory.noteSetback(key, undefined, 1);
    const message = `The push of package ${offer.id} was halted (${ended}), and is not tried again.`;
    throw new MeshDfuError(
      'refused',
      'push-halted',
      message,
      'Mend the cause, then upload it as a new package.',
    );
  }

  get #versions(): string[] {
    return this.#members.nodes.flatMap((node) => this.#versionOf(node) ?? []);
  }

  #versionOf({ address }: MeshNode): string | undefined {
    return this.#memory.versions[formatAddress(address)];
  }

  #dueFor({ key, versions }: Assignment): MeshNode[] {
    return this.#members.nodes.filter(
      (node) =>
        versions.includes(this.#versionOf(node) ?? '') &&
        !this.#memory.isHeld(key, formatAddress(node.address)),
    );
  }

  async #probe(): Promise<void> {
    const { links, clock, logger } = this.#context;
    const options = { ...this.#options, nodes: this.#members.nodes, onEvent: undefined };
    const { nodes } = await links.useOne(this.#entry.transport, (client) => probe(client, options));
    const heard = nodes.filter(({ reachable }) => reachable);
    this.#memory.versions = Object.fromEntries(
      heard.map(({ address, version }) => [address, rdfmVersion(version ?? unknownVersion)]),
    );
    if (heard.length > 0) this.#probedAt = clock.now();
    if (nodes.some(({ cause }) => cause === 'replay-list-full'))
      logger.warn(
        {},
        "The distributor's replay list is full, so some nodes seem silent. See push.allow_rpl_clear.",
      );
  }

  #record(key: string, { address, verdict, cause, reason, versionAfter }: NodeReport): void {
    const memory = this.#memory;
    const before = memory.versions[address];
    const silent = verdict === 'unreachable' || verdict === 'unconfirmed';
    if (silent) delete memory.versions[address];
    else if (versionAfter) memory.versions[address] = rdfmVersion(versionAfter);
    // One that was off all along has cost no transfer.
    if (cause === 'never-answered') return;
    if (verdict === 'updated' || (verdict === 'current' && memory.versions[address] !== before)) {
      memory.noteSuccess(key, address);
      return;
    }
    memory.noteSetback(key, address, mostTriesPerNode);
    const mislabelled = `Runs this package already. Upload it as version ${before}.`;
    this.#context.logger.warn({ address, verdict, cause }, verdict === 'current' ? mislabelled : reason);
  }

  get #options(): Omit<PushOptions, 'nodes'> {
    const { push: given } = this.#entry;
    const { group, unicast, mode, ttl, canaries, retries, tuned } = given;
    return {
      ...{ group, unicast, mode, ttl, canaries, retries, tuned },
      timeoutBase: given.timeout_base,
      rebootSeconds: given.reboot_seconds,
      maxFailures: given.max_failures,
      appKeyIndex: given.app_key_index,
      imageIndex: given.image_index,
      allowUnprovision: given.allow_unprovision,
      allowReplayListClear: given.allow_rpl_clear,
      network: this.#members.network,
      signal: this.#context.signal,
      onEvent: (event) => this.#log(event),
    };
  }

  #log(event: PushEvent): void {
    const { logger } = this.#context;
    if (event.type === 'stage') logger.info({ stage: event.stage }, 'Pushing.');
    if (event.type === 'transfer') logger.debug(event.progress, 'Transfer.');
    if (event.type === 'link') logger.warn({}, event.message);
    if (event.type === 'notice') logger[event.level === 'info' ? 'info' : 'warn']({}, event.message);
  }
}
