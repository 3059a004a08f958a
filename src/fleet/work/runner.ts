import type { Clock } from '../../clock.js';
import { reportOf } from '../../errors.js';
import type { Logger } from '../../logger.js';
import type { SmpClient } from '../../smp/client.js';
import type { WorkEnd, WorkEvent, WorkOrder, WorkSource } from './order.js';
import { Outbox } from './outbox.js';
import type { Radios } from './radios.js';
import { noProgress, type Task } from './task.js';

export interface RunnerOptions {
  source: WorkSource;
  radios: Radios;
  clock: Clock;
  logger: Logger;
}

interface Running {
  leave: AbortController;
  stop: AbortController;
  outbox: Outbox;
  done: Promise<void>;
}

const tickMs = 1000;

/** The workflows are loaded with the first job, which keeps an idle service small. */
async function perform(task: Task): Promise<WorkEnd> {
  const { request } = task.order;
  if (request.kind === 'update') return (await import('./direct-work.js')).runUpdate(task, request);
  const { runProbe, runRollout } = await import('./mesh-work.js');
  return request.kind === 'probe' ? runProbe(task, request) : runRollout(task, request);
}

/** Runs the jobs that a source hands out, in the service or in a gateway. */
export class Runner {
  readonly #options: RunnerOptions;
  readonly #running = new Map<number, Running>();
  #ticking: Promise<void> | undefined;
  #tickAgain = false;
  #timer: unknown;
  #leaseTimer: unknown;
  #closed = false;

  constructor(options: RunnerOptions) {
    this.#options = options;
  }

  /** Looks for work and for stops now, rather than within the second. The first call starts the runner. */
  wake(): void {
    if (this.#closed) return;
    this.#tickAgain = true;
    this.#ticking ??= this.#keepTicking();
  }

  /** Detaches from every device. What runs there goes on, and the next runner reattaches. */
  async close(): Promise<void> {
    const { clock } = this.#options;
    this.#closed = true;
    await this.#ticking;
    clock.clearTimeout(this.#timer);
    clock.clearTimeout(this.#leaseTimer);
    this.#leaveAll();
    await Promise.all([...this.#running.values()].map(({ done }) => done));
  }

  async #keepTicking(): Promise<void> {
    const { clock, logger } = this.#options;
    clock.clearTimeout(this.#timer);
    // A wake-up may come from inside a transaction's own aftermath.
    await Promise.resolve();
    while (this.#tickAgain && !this.#closed) {
      this.#tickAgain = false;
      await this.#tick().catch((error) => logger.warn({ err: error }, 'the job queue is out of reach'));
    }
    this.#ticking = undefined;
    if (!this.#closed) this.#timer = clock.setTimeout(() => this.wake(), tickMs);
  }

  async #tick(): Promise<void> {
    const { source, radios, clock } = this.#options;
    // A job that we have left is for another to take, however long its last events are held up.
    const asked = [...this.#running].filter(([, { leave }]) => !leave.signal.aborted);
    const askedAt = clock.now();
    const kept = new Map((await source.renew(asked.map(([job]) => job))).map(({ job, stop }) => [job, stop]));
    const leaveAt = askedAt + (2 / 3) * source.leaseMs;
    this.#leaveAllAt(leaveAt);
    for (const [job, { leave, stop, outbox }] of asked) {
      if (!kept.has(job)) leave.abort();
      else if (kept.get(job)) stop.abort(kept.get(job));
      outbox.beat();
    }
    while (!this.#closed) {
      const order = await source.claim((connection) => radios.canTake(connection));
      // An answer that comes this late may be for a job that another has taken over since.
      if (!order || clock.now() >= leaveAt) return;
      this.#start(order);
      // A long queue must not hold up the renewal.
      if (clock.now() - askedAt >= tickMs) return this.wake();
    }
  }

  /** On a timer of its own, since a call to an unreachable database may hang for longer than the lease. */
  #leaveAllAt(time: number): void {
    const { clock } = this.#options;
    if (!Number.isFinite(time)) return;
    clock.clearTimeout(this.#leaseTimer);
    this.#leaseTimer = clock.setTimeout(() => this.#leaveAll(), time - clock.now());
  }

  #leaveAll(): void {
    for (const { leave } of this.#running.values()) leave.abort();
  }

  #start(order: WorkOrder): void {
    const { source, clock, logger } = this.#options;
    const [leave, stop] = [new AbortController(), new AbortController()];
    if (order.stop) stop.abort(order.stop);
    const outbox = new Outbox(order.job, source, clock, logger, leave.signal);
    const done = this.#run(order, outbox, leave.signal, stop.signal).finally(() => {
      if (this.#running.get(order.job) === running) this.#running.delete(order.job);
      this.wake();
    });
    const running = { leave, stop, outbox, done };
    this.#running.set(order.job, running);
  }

  async #run(order: WorkOrder, outbox: Outbox, leave: AbortSignal, stop: AbortSignal): Promise<void> {
    const { radios, clock, logger } = this.#options;
    const { job } = order;
    const lastCauses = new Map<string | null, string | null>();
    const emit = (event: WorkEvent): void => {
      if (event.type === 'node') {
        const { address, verdict, cause, reason } = event.node;
        const isNews = verdict !== 'pending' && lastCauses.get(address) !== cause;
        lastCauses.set(address, cause);
        logger[isNews ? 'info' : 'debug']({ job, node: address, verdict, cause }, reason);
      }
      if (event.type === 'notice')
        logger[event.level === 'warning' ? 'warn' : 'info']({ job }, event.message);
      if (!leave.aborted) outbox.add(event);
    };
    const work = async (client: SmpClient): Promise<WorkEnd> => {
      const firmware = await this.#firmwareFor(order);
      return perform({
        order,
        client,
        firmware,
        clock,
        leave,
        stop,
        emit,
        showProgress: (progress) => leave.aborted || outbox.showProgress(progress),
      });
    };
    logger.info({ job, kind: order.request.kind, resumed: order.resumed }, 'job started');
    outbox.showProgress(noProgress);
    const end = await radios.use(order.connection, work).catch((error): WorkEnd => {
      if (!leave.aborted) logger.warn({ job, err: error }, 'job broke off');
      return { how: order.stop === 'cancel' ? 'canceled' : 'broke-off', error: reportOf(error) };
    });
    if (!leave.aborted) logger.info({ job, how: end.how, ended: end.ended }, 'job ended');
    emit({ type: 'end', ...end });
    await outbox.drained();
  }

  async #firmwareFor({ package: stored, request }: WorkOrder): Promise<Task['firmware']> {
    if (!stored) return undefined;
    const { parseFirmware } = await import('../../firmware/firmware.js');
    const { firmwareOptionsOf } = await import('./firmware-options.js');
    return parseFirmware(
      await this.#options.source.content(stored.sha256),
      stored.fileName,
      firmwareOptionsOf(request),
    );
  }
}
