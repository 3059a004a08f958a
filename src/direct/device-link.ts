import { z } from 'zod';
import { hasCode } from '../../shell/exec.js';
import { toHex } from '../bytes.js';
import { sleep } from '../clock.js';
import { MeshDfuError } from '../errors.js';
import type { RequestOptions, SmpClient } from '../smp/client.js';
import { isSerialRecovery } from '../smp/groups/bootloader.js';
import { type ImageSlot, imageSlot, listCommand } from '../smp/groups/image.js';
import { resetCommand } from '../smp/groups/os.js';
import type { UpdateOptions } from './options.js';

const DEFAULT_REBOOT_TIMEOUT_MS = 120_000;
const RECONNECT_PAUSE_MS = 500;
/** A bootloader that waits for recovery stays there if spoken to, so each reset gets a longer silence. */
const SILENCES_AFTER_RESET_MS = [1000, 4000, 16_000];
/** An application may put a reset off. A second one, sent too early, would revert the trial. */
const SLOW_RESET_MS = 3000;
const BOOT_MODE_BOOTLOADER = 1;

/** An answer this young is not asked for again. */
const RECENT_MS = 20;

/** Recovery never sends a split status, and most applications do. */
const listWithSplitStatus = {
  ...listCommand,
  reply: z.object({ images: z.array(imageSlot), splitStatus: z.unknown().optional() }),
};

export interface DeviceView {
  slots: ImageSlot[];
  /** `recovery` is a bootloader or loader. `closed` is an application without the image commands. */
  server: 'application' | 'recovery' | 'closed';
}

const isLinkTrouble = (error: unknown): error is MeshDfuError =>
  error instanceof MeshDfuError && error.kind === 'link' && error.code !== 'closed';

const fingerprint = ({ server, slots }: DeviceView): string =>
  JSON.stringify([server, slots.map((slot) => ({ ...slot, hash: toHex(slot.hash) }))]);

/** A device that restarts, over a link that may come and go. */
export class DeviceLink {
  readonly client: SmpClient;
  readonly requestOptions: RequestOptions;
  readonly patienceMs: number;
  /** The device's last answer. Undefined before the first, and once it has been given up on. */
  view: DeviceView | undefined;
  /** Something that changes the device has been sent. */
  touched = false;
  readonly #options: UpdateOptions;
  #contacted = false;
  #observedAt = Number.NEGATIVE_INFINITY;

  constructor(client: SmpClient, options: UpdateOptions) {
    this.client = client;
    this.requestOptions = { signal: options.signal };
    this.patienceMs = options.rebootTimeoutMs ?? DEFAULT_REBOOT_TIMEOUT_MS;
    this.#options = options;
  }

  pause(durationMs: number): Promise<void> {
    return sleep(this.client.clock, durationMs, this.#options.signal);
  }

  /** Repeats work that only reads, until the device answers. One that was never there gets no patience. */
  async read<Result>(work: () => Promise<Result>, expectSilence = false): Promise<Result> {
    const deadline = this.client.clock.now() + this.patienceMs;
    for (let lost = false; ; ) {
      try {
        const result = await work();
        this.#contacted = true;
        if (lost) this.#options.onEvent?.({ type: 'link', connected: true });
        return result;
      } catch (error) {
        if (!isLinkTrouble(error) || !this.#contacted) throw error;
        if (this.client.clock.now() >= deadline) throw this.#giveUp(error);
        if (!lost && !expectSilence) this.#options.onEvent?.({ type: 'link', connected: false });
        lost = !expectSilence;
        await this.pause(RECONNECT_PAUSE_MS);
      }
    }
  }

  /** Sends a change once. Undefined if the link failed, and then only the device can say what came of it. */
  change<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    this.touched = true;
    return this.query(work);
  }

  /** Undefined if the link failed. */
  async query<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    this.#observedAt = Number.NEGATIVE_INFINITY;
    try {
      return await work();
    } catch (error) {
      if (isLinkTrouble(error)) return undefined;
      throw error;
    }
  }

  async observe(expectSilence = false): Promise<DeviceView> {
    const { clock } = this.client;
    if (this.view && clock.now() - this.#observedAt < RECENT_MS) return this.view;
    this.view = await this.read(() => this.#ask(), expectSilence);
    this.#observedAt = clock.now();
    return this.view;
  }

  /** Resets the device until it answers differently than it last did, three times at most. */
  async restart(into: 'application' | 'recovery' = 'application'): Promise<DeviceView> {
    let view = this.view ?? (await this.observe());
    const before = fingerprint(view);
    const body = into === 'recovery' ? { boot_mode: BOOT_MODE_BOOTLOADER } : {};
    for (const silenceMs of SILENCES_AFTER_RESET_MS) {
      await this.change(() => this.client.request(resetCommand, body, this.requestOptions));
      for (const waitMs of [silenceMs, SLOW_RESET_MS]) {
        await this.pause(waitMs);
        view = await this.observe(true);
        if ((view.server === 'recovery') === (into === 'recovery') && fingerprint(view) !== before)
          return view;
      }
    }
    return view;
  }

  async #ask(): Promise<DeviceView> {
    const { client, requestOptions } = this;
    try {
      const { images: slots, splitStatus } = await client.request(listWithSplitStatus, {}, requestOptions);
      const inRecovery =
        !slots.some(({ active }) => active) ||
        (splitStatus === undefined && (await isSerialRecovery(client, requestOptions)));
      return { slots, server: inRecovery ? 'recovery' : 'application' };
    } catch (error) {
      if (hasCode(error, 'not-supported')) return { slots: [], server: 'closed' };
      throw error;
    }
  }

  #giveUp(cause: MeshDfuError): MeshDfuError {
    this.view = undefined;
    return new MeshDfuError(
      'link',
      'device-silent',
      `The device has not answered for ${this.patienceMs / 1000} s. ${cause.message}`,
      'Switch it off and on, which also undoes an unconfirmed update, then run the same command again.',
      { cause },
    );
  }
}
