import type { DistributionState } from '../../shell/dfd-replies.js';
import type { Exec } from '../../shell/exec.js';
import { MeshShell } from '../../shell/mesh-shell.js';
import type { DistributionPhase, ReceiverRow } from '../../shell/protocol.js';
import { clientTimeoutMs } from '../../state-machines/blob-transfer/layout.js';
import type { Observation } from '../../state-machines/distribution.js';
import { type Clock, sleep } from '../clock.js';
import { MeshDfuError } from '../errors.js';
import type { SmpClient } from '../smp/client.js';
import { shellCommand } from '../smp/groups/shell.js';
import type { PushListener } from './events.js';

export interface DistributorOptions {
  /** Aborting detaches: the distributor goes on by itself. */
  signal?: AbortSignal;
  /** How long to keep reconnecting to a distributor that had answered before. By default 10 minutes. */
  patienceMs?: number;
  /** Be as patient with the first contact, as when coming back to a run. */
  awaitFirstContact?: boolean;
  onEvent?: PushListener;
}

export type DistributorView = Observation & Pick<DistributionState, 'parameters'>;

const reconnectPauseMs = 1000;
const idlePollMs = 500;
const repeatableShell = { ...shellCommand, repeatable: true };

/** The rows' progress reads 50 in most phases, whatever was sent. */
function percentOf(phase: DistributionPhase, [row]: readonly ReceiverRow[]): number | null {
  if (phase === 'transfer-active') return row ? Math.min(100, 2 * row.progress) : null;
  return phase === 'transfer-success' || phase === 'applying-update' || phase === 'completed' ? 100 : null;
}

/** A distributor over a link that may come and go. */
export class Distributor {
  readonly client: SmpClient;
  readonly clock: Clock;
  readonly signal: AbortSignal | undefined;
  readonly emit: PushListener;
  readonly #shell: MeshShell;
  readonly #patienceMs: number;
  #contacted: boolean;
  #lostAt: number | undefined;

  constructor(
    client: SmpClient,
    { signal, patienceMs = 600_000, awaitFirstContact = false, onEvent = () => {} }: DistributorOptions = {},
  ) {
    this.client = client;
    this.clock = client.clock;
    this.signal = signal;
    this.emit = onEvent;
    this.#patienceMs = patienceMs;
    this.#contacted = awaitFirstContact;
    const exec: Exec = async (argv, { blocksMs = 0, afterMs } = {}) => {
      if (afterMs) await this.pause(afterMs);
      return client.request(
        repeatableShell,
        { argv },
        { signal, timeoutMs: client.timeoutMs + blocksMs, tries: blocksMs ? 1 : undefined },
      );
    };
    this.#shell = new MeshShell(exec);
  }

  /** Runs `work`, and runs it again from its start each time that the link is lost. */
  async use<Result>(work: (shell: MeshShell) => Promise<Result>): Promise<Result> {
    for (;;) {
      try {
        const result = await work(this.#shell);
        this.#noteContact();
        return result;
      } catch (error) {
        this.signal?.throwIfAborted();
        this.#noteLoss(error);
        await this.pause(reconnectPauseMs);
      }
    }
  }

  pause(durationMs: number): Promise<void> {
    return sleep(this.clock, durationMs, this.signal);
  }

  /** Only reads. */
  observe(): Promise<DistributorView> {
    return this.use(async ({ dfd }) => {
      let state = await dfd.state();
      let rows = await dfd.receivers();
      // The phase may have moved on between the two commands, and then this 50 is no progress.
      if (state.phase === 'transfer-active' && rows[0]?.progress === 50) {
        state = await dfd.state();
        rows = await dfd.receivers();
      }
      const { phase, parameters } = state;
      return { at: this.clock.now(), phase, parameters, rows, percent: percentOf(phase, rows) };
    });
  }

  async phase(): Promise<DistributionPhase> {
    return (await this.use(({ dfd }) => dfd.state())).phase;
  }

  /** Returns once the distributor is idle. That takes a full timeout if a receiver is silent. */
  async cancel(): Promise<void> {
    const { phase, parameters } = await this.use(({ dfd }) => dfd.state());
    if (phase === 'idle') return;
    await this.use(({ dfd }) => dfd.cancel());
    if (!(await this.#endsCanceling(parameters))) {
      await this.use((shell) => shell.repeatCancel());
      if (!(await this.#endsCanceling(parameters))) {
        const message = 'The distributor does not finish canceling.';
        throw new MeshDfuError('refused', 'cancel-stuck', message, 'Restart it, then try again.');
      }
    }
    // Any sooner, this would also break off the cancel, and leave the distributor canceling for good.
    if (phase === 'transfer-suspended') await this.use((shell) => shell.resetBlobClient());
  }

  async #endsCanceling({ timeoutBase, ttl } = { timeoutBase: 0, ttl: 255 }): Promise<boolean> {
    const deadline = this.clock.now() + 2 * clientTimeoutMs(timeoutBase, ttl);
    while ((await this.phase()) === 'canceling-update') {
      if (this.clock.now() > deadline) return false;
      await this.pause(idlePollMs);
    }
    return true;
  }

  #noteContact(): void {
    this.#contacted = true;
    if (this.#lostAt === undefined) return;
    this.#lostAt = undefined;
    this.emit({ type: 'link', connected: true, message: 'Reconnected to the distributor.' });
  }

  /** Throws the error again unless waiting may cure it. */
  #noteLoss(error: unknown): void {
    const curable = error instanceof MeshDfuError && error.kind === 'link' && error.code !== 'closed';
    if (!curable || !this.#contacted) throw error;
    if (this.#lostAt === undefined) {
      this.#lostAt = this.clock.now();
      this.emit({ type: 'link', connected: false, message: `${error.message} Reconnecting.` });
    }
    if (this.clock.now() - this.#lostAt < this.#patienceMs) return;
    throw new MeshDfuError(
      'link',
      'distributor-lost',
      `The distributor has been out of reach for ${Math.round(this.#patienceMs / 1000)} s. ${error.message}`,
      'A distribution that was under way goes on without us. Restore the link, and run the same command to reattach.',
      { cause: error },
    );
  }
}
