import { hasCode } from '../../../shell/exec.js';
import { sleep } from '../../clock.js';
import { MeshDfuError, reportOf } from '../../errors.js';
import type { AgentContext } from '../context.js';
import type { Memory } from './memory.js';
import type { ServerClient } from './server-client.js';
import type { Assignment, Target } from './target.js';

/** For errors whose own hint names a flag that the agent does not have. */
const hints: Record<string, string> = {
  'not-approved': 'To go on regardless, set allow_irreversible in the entry.',
  'device-is-distributor': 'List it under meshes. To update the distributor itself, set allow_distributor.',
  'not-self-confirmed': 'Raise confirm_timeout in the entry, or leave out self_confirm.',
  'no-mesh-metadata': "Upload the build's dfu_application.zip, or set metadata in the entry.",
  'replay-list-full': 'Set push.allow_rpl_clear in the entry, or raise CONFIG_BT_MESH_CRPL.',
};

/** `waiting` neither counts against the retries nor restores them. */
type PollEnd = 'good' | 'waiting' | 'failed';

const isAway = (error: unknown): boolean =>
  hasCode(error, 'distributor-busy') || (error instanceof MeshDfuError && error.kind === 'link');

/** Keeps one entry at what the server assigns to it. */
export class Poller {
  readonly #context: AgentContext;
  readonly #target: Target;
  readonly #server: ServerClient;
  readonly #memory: Memory;
  /** Kept while its device is away or busy, so that waiting costs no downloads. */
  readonly #downloads = new Map<string, Uint8Array>();
  #lastNews = '';

  constructor(context: AgentContext, target: Target, server: ServerClient, memory: Memory) {
    this.#context = context;
    this.#target = target;
    this.#server = server;
    this.#memory = memory;
  }

  async run(intervalMs: number): Promise<never> {
    const { clock, signal, config } = this.#context;
    for (let failures = 0; ; await sleep(clock, intervalMs, signal)) {
      const end = await this.#poll().catch((error) => this.#complain(error, 'failed'));
      if (end === 'good') failures = 0;
      if (end === 'failed' && ++failures === config.retries) {
        const message = `Gave up, since the limit of failed polls in a row (${failures}) is reached.`;
        throw new MeshDfuError('refused', 'retries-exhausted', message, 'With retries 0 it never gives up.');
      }
    }
  }

  async #poll(): Promise<PollEnd> {
    const survey = await this.#target.survey().catch((error) => void this.#complain(error, 'waiting'));
    if (!survey) return 'waiting';
    const { versions, details } = survey;
    const version = `${versions.length > 1 ? 'mixed:' : ''}${versions.join(',')}`;
    if (!(await this.#server.authenticate(version, details))) {
      this.#tell('info', { version }, 'Awaits approval on the server.');
      return 'waiting';
    }
    const assignments = await this.#assignments(versions);
    for (const key of this.#downloads.keys())
      if (!assignments.some((assignment) => assignment.key === key)) this.#downloads.delete(key);
    if (assignments.length === 0) {
      this.#tell('info', { version, ...details }, 'There is no update.');
      return 'good';
    }
    const chosen = this.#target.choose(assignments);
    const due = chosen.filter(({ key }) => !this.#memory.isHeld(key));
    if (due.length === 0) this.#tell('info', { version }, 'The update has failed before, and is held back.');
    for (const assignment of due) {
      const end = await this.#carryOut(assignment);
      // The other links may have expired by now.
      if (end !== 'waiting') return end;
    }
    return chosen.length > 0 ? 'waiting' : 'good';
  }

  /** The server knows one version for each device, so it is asked about each that runs. */
  async #assignments(versions: string[]): Promise<Assignment[]> {
    const byKey = new Map<string, Assignment>();
    for (const version of versions) {
      const offer = await this.#server.checkUpdate(version);
      if (!offer) continue;
      const key = `package ${offer.id}, ${offer.created}, ${offer.sha256}`;
      byKey.set(key, { offer, key, versions: [...(byKey.get(key)?.versions ?? []), version] });
    }
    return [...byKey.values()];
  }

  async #carryOut(assignment: Assignment): Promise<PollEnd> {
    const { offer, key, versions } = assignment;
    const { logger, signal } = this.#context;
    let bytes = this.#downloads.get(key);
    let end: PollEnd = 'good';
    try {
      if (!bytes) logger.info({ from: versions }, `Installing package ${offer.id}.`);
      bytes ??= await this.#server.download(offer);
      this.#downloads.set(key, bytes);
      await this.#target.install(assignment, bytes);
      this.#memory.noteSuccess(key);
    } catch (error) {
      signal.throwIfAborted();
      if (bytes && isAway(error)) return this.#complain(error, 'waiting');
      if (!this.#memory.isHeld(key)) this.#memory.noteSetback(key);
      end = this.#complain(error, 'failed');
    }
    this.#downloads.delete(key);
    await this.#memory.save();
    return end;
  }

  #complain(error: unknown, end: PollEnd): PollEnd {
    this.#context.signal.throwIfAborted();
    const { code, message, hint } = reportOf(error);
    this.#tell('warn', { code, hint: hints[code] ?? hint }, message);
    return end;
  }

  /** A state that lasts is logged once, and after that only for debugging. */
  #tell(level: 'info' | 'warn', fields: object, message: string): void {
    const news = JSON.stringify([fields, message]);
    this.#context.logger[news === this.#lastNews ? 'debug' : level](fields, message);
    this.#lastNews = news;
  }
}
