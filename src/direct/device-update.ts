import { fromPromise } from 'xstate';
import { hasCode } from '../../shell/exec.js';
import {
  directUpdateMachine,
  type Goal,
  noProgress,
  type Survey,
} from '../../state-machines/direct-update.js';
import { sameBytes } from '../bytes.js';
import { type ErrorReport, MeshDfuError } from '../errors.js';
import { runMachine } from '../run-machine.js';
import type { SmpClient } from '../smp/client.js';
import type { ImageSlot } from '../smp/groups/image.js';
import { type Bootloader, choosesByVersion, identifyBootloader } from './bootloader.js';
import { DeviceLink, type DeviceView } from './device-link.js';
import {
  awaitTrialEnd,
  confirm,
  healthProblem,
  requireStored,
  setState,
  tryErase,
  upload,
} from './device-steps.js';
import { failures } from './explanations.js';
import type { UpdateOptions, UpdateResult, UpdateStep, UpdateWarning } from './options.js';
import { holds, type Payload } from './payload.js';
import { type Fallbacks, rollBack } from './rollback.js';
import {
  blocksUpload,
  type Evidence,
  isArmed,
  needsUpload,
  situationOf,
  standingsIn,
  warningsFor,
} from './situation.js';
import { vetDistributor, vetFit } from './vetting.js';

const MOST_UNANSWERED_CHECKS = 3;

/** What the device runs, or in recovery what it would run. */
function versionIn(view: DeviceView | undefined): string | null {
  const own = view?.slots.filter(({ image }) => image === 0) ?? [];
  return (own.find(({ active }) => active) ?? own.find(({ slot }) => slot === 0))?.version ?? null;
}

/** The effects of the `direct-update` machine for one device, and the verdict that follows. */
export class DeviceUpdate {
  readonly link: DeviceLink;
  readonly fallbacks: Fallbacks = new Map();
  /** Why the device did not reach its goal. */
  failure: ErrorReport | undefined;
  readonly #payload: Payload;
  readonly #options: UpdateOptions;
  readonly #uploaded = new Set<number>();
  readonly #armed = new Set<number>();
  readonly #approved = new Set<UpdateWarning['code']>();
  #progress = noProgress;
  #bootloader: Bootloader | undefined;
  #versionBefore: string | null | undefined;
  #vetted = false;
  #othersGetNoTrial = false;
  /** The firmware has at some time been seen not to run, or not to be confirmed. */
  #wasBehind = false;
  #unansweredChecks = 0;
  #healthProblem = '';

  constructor(client: SmpClient, payload: Payload, options: UpdateOptions) {
    this.link = new DeviceLink(client, options);
    this.#payload = payload;
    this.#options = options;
  }

  /** As last seen: `new` is confirmed, `old` has nothing of the firmware running or pending. */
  get side(): 'new' | 'old' | 'between' | 'unknown' {
    if (this.link.view?.server !== 'application' || !this.#bootloader) return 'unknown';
    const evidence = this.#evidence;
    if (situationOf(evidence) === 'running') return 'new';
    const engaged = evidence.standings.some(
      (standing) =>
        isArmed(standing, evidence.bootloader) ||
        // A further image that was the same all along counts for neither side.
        (standing.runs && (standing.wanted.number === 0 || this.fallbacks.has(standing.wanted.number))),
    );
    return engaged ? 'between' : 'old';
  }

  /** Another image that the device keeps while it runs the firmware. */
  get spare(): ImageSlot | undefined {
    return this.#evidence.standings.find(({ runs, inSpare }) => runs && !inSpare)?.spare;
  }

  /** True on reaching the goal. A setback is kept in `failure`; an error of the device or link is thrown. */
  async advance(goal: Goal): Promise<boolean> {
    const { signal, selfConfirms = false } = this.#options;
    const step = <Output>(name: UpdateStep, work: () => Promise<Output>) =>
      fromPromise<Output, undefined>(() => {
        this.#options.onEvent?.({ type: 'step', step: name });
        return work();
      });
    const machine = directUpdateMachine.provide({
      actors: {
        inspect: fromPromise(() => this.inspect()),
        approve: fromPromise(() => this.#approve()),
        clear: step('clearing', () => this.#clear()),
        enterRecovery: step('entering-recovery', () => this.#enterRecovery()),
        upload: step('uploading', () => this.#upload()),
        mark: step('marking', () => this.#mark()),
        restart: step('restarting', () => this.#restart()),
        checkHealth: fromPromise(() => this.#checkHealth()),
        awaitSelfConfirm: step('awaiting-self-confirm', () => awaitTrialEnd(this.link, this.#options)),
        confirm: step('confirming', () => this.#confirm()),
      },
    });
    const input = { goal, selfConfirms, progress: this.#progress };
    const { end, progress } = await runMachine(machine, input, { clock: this.link.client.clock, signal });
    this.#progress = progress;
    if (end === 'installed' || end === 'held') return true;
    const neverRan = (end === 'reverted' || end === 'not-restarted') && !progress.seenRunning;
    const passedOver = neverRan && choosesByVersion(this.#evidence.bootloader);
    const failure = failures[passedOver ? 'not-booted' : end];
    this.failure =
      end === 'unhealthy' ? { ...failure, message: `${failure.message} ${this.#healthProblem}` } : failure;
    return false;
  }

  /** Only reads. */
  async inspect(): Promise<Survey> {
    if (!this.#bootloader) this.#options.onEvent?.({ type: 'step', step: 'inspecting' });
    const view = await this.link.observe();
    if (this.#versionBefore === undefined) this.#versionBefore = versionIn(view);
    // What recovery says of itself does not hold for the application.
    const fromRecovery = this.#bootloader?.inferred && this.#bootloader.family === 'in-place';
    if (!this.#bootloader || (fromRecovery && view.server === 'application' && this.#uploaded.size === 0)) {
      this.#bootloader = await identifyBootloader(this.link, view, this.#payload);
    }
    for (const wanted of this.#payload.images) {
      const own = view.slots.filter(({ image }) => image === wanted.number);
      const fallback = own.find((slot) => slot.confirmed && !holds(slot, wanted));
      if (fallback) this.fallbacks.set(wanted.number, fallback);
      if (own.some((slot) => slot.pending && holds(slot, wanted))) this.#armed.add(wanted.number);
    }
    const evidence = this.#evidence;
    const situation = situationOf(evidence);
    this.#wasBehind ||= situation !== 'running' && situation !== 'other-pending';
    const listed = evidence.standings.every(({ runs, inSpare, hidden }) => runs || inSpare || hidden);
    return { situation, listed, needsApproval: !this.#vetted || this.#warnings.length > 0 };
  }

  /** Whatever the outcome, `side` then says where the device stands. */
  async rollBack(): Promise<void> {
    if (!this.#bootloader || (this.side === 'old' && !this.link.touched)) return;
    this.#options.onEvent?.({ type: 'step', step: 'rolling-back' });
    await rollBack(this.link, this.#payload.images, this.#bootloader, this.fallbacks);
  }

  /** `failure` is this device's own, or that of the group. */
  result(failure: ErrorReport | undefined = this.failure): UpdateResult {
    const versions = { versionBefore: this.#versionBefore ?? null, versionAfter: versionIn(this.link.view) };
    if (!failure) {
      const verdict = this.#wasBehind ? 'updated' : 'current';
      const hidden = this.#evidence.standings.filter((standing) => standing.hidden);
      const caveats = hidden.map(({ wanted: { number } }) =>
        this.#armed.has(number)
          ? ` Image ${number} was handed to the bootloader; the device does not list it.`
          : ` The device does not list image ${number}; to send that anyway, use --image ${number}.`,
      );
      const reason = `${this.#wasBehind ? 'Now' : 'Already'} runs ${versions.versionAfter}, confirmed.${caveats.join('')}`;
      return { verdict, reason, cause: verdict, nextStep: null, ...versions };
    }
    const cameBack = this.side === 'old' && (this.#progress.seenRunning || failure.code === 'reverted');
    const standing = {
      old: ` The device runs ${versions.versionAfter}.`,
      new: ` The device runs the new ${versions.versionAfter}, confirmed.`,
      between: ' The new firmware is still pending or on trial.',
      unknown: '',
    }[this.side];
    const { code: cause, hint: nextStep } = failure;
    return {
      verdict: cameBack ? 'reverted' : 'failed',
      reason: failure.message + standing,
      cause,
      nextStep,
      ...versions,
    };
  }

  get #evidence(): Evidence {
    const { view } = this.link;
    if (!view || !this.#bootloader) throw new Error('The device has not been inspected.');
    const standings = standingsIn(view, this.#payload.images);
    return { view, standings, bootloader: this.#bootloader, uploaded: this.#uploaded, armed: this.#armed };
  }

  get #warnings(): UpdateWarning[] {
    return warningsFor(this.#evidence, this.#othersGetNoTrial).filter(
      ({ code }) => !this.#approved.has(code),
    );
  }

  #notice(level: 'info' | 'warning', message: string): void {
    this.#options.onEvent?.({ type: 'notice', level, message });
  }

  async #approve(): Promise<void> {
    const evidence = this.#evidence;
    if (!this.#vetted) {
      vetFit(evidence);
      await vetDistributor(this.link, this.#payload, this.#options.allowDistributor);
      for (const warning of this.#payload.warnings) this.#notice('warning', warning);
      if (evidence.bootloader.inferred && evidence.bootloader.family === 'swap') {
        this.#notice(
          'warning',
          "The device does not name its bootloader's mode. If that is overwrite-only, it cannot revert.",
        );
      }
      this.#vetted = true;
    }
    for (const warning of this.#warnings) await this.#require(warning);
  }

  async #require(warning: UpdateWarning): Promise<void> {
    if (this.#approved.has(warning.code)) return;
    if (!(await this.#options.approve?.(warning))) {
      throw new MeshDfuError('refused', 'not-approved', warning.message, 'To go on regardless, add --yes.');
    }
    this.#approved.add(warning.code);
  }

  async #clear(): Promise<void> {
    const { standings, bootloader } = this.#evidence;
    const pending = standings.find((standing) => blocksUpload(standing, bootloader))?.spare;
    if (!pending || (await tryErase(this.link, pending))) return;
    const message = `Another image (${pending.version}) is pending, and the device will not erase it. The slot comes free only by booting it${pending.permanent ? ', for good' : ' once'}.`;
    const fallback = this.fallbacks.get(pending.image);
    // A rollback that was cut short only leads back to what the device ran before.
    if (!fallback || !sameBytes(fallback.hash, pending.hash))
      await this.#require({ code: 'boots-pending-image', message });
    await this.link.restart();
  }

  async #enterRecovery(): Promise<void> {
    if ((await this.link.restart('recovery')).server === 'recovery') return;
    throw new MeshDfuError(
      'refused',
      'needs-recovery',
      'This device has one slot, which only its bootloader can write, and it does not go there when asked.',
      'Start it in serial recovery, usually by holding a button during reset, and run the same command again.',
    );
  }

  async #upload(): Promise<void> {
    const evidence = this.#evidence;
    const next = evidence.standings.find(
      (standing) => evidence.view.server === 'recovery' || needsUpload(standing, this.#uploaded),
    );
    if (!next) return;
    this.#uploaded.delete(next.wanted.number);
    this.#armed.delete(next.wanted.number);
    if (!(await upload(this.link, next, evidence, this.#options))) return;
    this.#uploaded.add(next.wanted.number);
    await requireStored(this.link, next, evidence);
  }

  async #mark(): Promise<void> {
    const { standings, bootloader } = this.#evidence;
    const next = standings.find(({ runs, spare }) => !runs && !spare?.pending);
    if (!next) return;
    const { number } = next.wanted;
    try {
      await setState(this.link, { hash: next.spare?.hash, confirm: number > 0 && this.#othersGetNoTrial });
    } catch (error) {
      if (!hasCode(error, 'not-supported')) throw error;
      // Only a bootloader that goes by version takes no marks.
      this.#bootloader = { ...bootloader, family: 'by-version' };
    }
    this.#armed.add(number);
  }

  async #restart(): Promise<void> {
    const evidence = this.#evidence;
    if (situationOf(evidence) === 'other-on-trial')
      this.#notice('info', 'An unconfirmed image is running. A restart reverts it.');
    if (evidence.view.server !== 'recovery') return void (await this.link.restart());
    this.#armed.add(0);
    await this.link.restart().catch((error) => {
      // Many a device that is updated through recovery has an application without SMP.
      const { code, message, hint } = failures.unseen;
      throw hasCode(error, 'device-silent')
        ? new MeshDfuError('link', code, message, hint, { cause: error })
        : error;
    });
  }

  async #checkHealth(): Promise<boolean | undefined> {
    const { healthCommand, onEvent } = this.#options;
    if (!healthCommand) return true;
    onEvent?.({ type: 'step', step: 'checking' });
    const problem = await healthProblem(this.link, healthCommand);
    if (problem === undefined && ++this.#unansweredChecks < MOST_UNANSWERED_CHECKS) return undefined;
    this.#healthProblem = problem ?? `"${healthCommand}" got no answer.`;
    return problem === null;
  }

  async #confirm(): Promise<boolean> {
    const next = this.#evidence.standings.find(({ runs, active }) => runs && !active?.confirmed);
    if (!next || (await confirm(this.link, next))) return true;
    this.#othersGetNoTrial = true;
    return false;
  }
}
