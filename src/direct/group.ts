import { fromPromise } from 'xstate';
import type { Goal } from '../../state-machines/direct-update.js';
import { groupUpdateMachine } from '../../state-machines/group-update.js';
import { MeshDfuError } from '../errors.js';
import type { Firmware } from '../firmware/firmware.js';
import { runMachine } from '../run-machine.js';
import type { SmpClient } from '../smp/client.js';
import { DeviceUpdate } from './device-update.js';
import type { UpdateEvent, UpdateOptions, UpdateResult, UpdateWarning } from './options.js';
import { payloadOf } from './payload.js';
import { RadioLimits } from './radio-limits.js';

export interface GroupMember extends Pick<UpdateOptions, 'selfConfirms' | 'healthCommand'> {
  name: string;
  client: SmpClient;
  /** The name of its image in the firmware. By default the member's own name. */
  image?: string;
  /** From `radioOf`. */
  radio?: string;
}

export type GroupEvent = UpdateEvent & { member: string };

export interface GroupOptions extends Omit<UpdateOptions, 'onEvent' | 'approve'> {
  onEvent?: (event: GroupEvent) => void;
  approve?: (warning: UpdateWarning & { member: string }) => boolean | Promise<boolean>;
  /** Limits how many members work at once. All stay connected meanwhile. */
  limits?: RadioLimits;
}

export interface GroupResult extends UpdateResult {
  /** Every member was last seen on its new image, or every member on an old one. */
  agrees: boolean;
  members: (UpdateResult & { name: string })[];
}

interface Member extends GroupMember {
  update: DeviceUpdate;
}

const shared = (versions: (string | null)[]): string | null =>
  new Set(versions).size === 1 ? (versions[0] ?? null) : null;

/** The effects of the `group-update` machine. */
class GroupUpdate {
  readonly #members: Member[];
  readonly #options: GroupOptions;
  readonly #limits: RadioLimits;

  constructor(members: readonly GroupMember[], firmware: Firmware, options: GroupOptions) {
    this.#options = options;
    this.#limits = options.limits ?? new RadioLimits();
    this.#members = members.map((member) => {
      const { name, client, image = name } = member;
      const update = new DeviceUpdate(client, payloadOf(firmware, image), {
        ...options,
        selfConfirms: member.selfConfirms ?? options.selfConfirms,
        healthCommand: member.healthCommand ?? options.healthCommand,
        onEvent: (event) => options.onEvent?.({ ...event, member: name }),
        approve: (warning) => options.approve?.({ ...warning, member: name }) ?? false,
      });
      return { ...member, update };
    });
  }

  /** One member at a time is asked about, so that a refusal spares the user the other questions. */
  async vet(): Promise<void> {
    const [unread] = await this.#each(({ update }) => update.inspect());
    if (unread) throw named(unread.member, unread.error);
    this.#findFallbacks();
    for (const member of this.#members) {
      await member.update.advance('approved').catch((error) => {
        throw error instanceof MeshDfuError ? named(member, error) : error;
      });
    }
  }

  async advance(goal: Goal): Promise<boolean> {
    for (const { member, error } of await this.#each(({ update }) => update.advance(goal)))
      member.update.failure = error;
    return this.#members.every(({ update }) => !update.failure);
  }

  async rollBack(): Promise<void> {
    for (const { member, error } of await this.#each(({ update }) => update.rollBack()))
      member.update.failure ??= error;
  }

  result(): GroupResult {
    const culprit = this.#members.find(({ update }) => update.failure);
    const failure = culprit?.update.failure;
    const members = this.#members.map(({ name, update }) => {
      const byOther = failure && {
        ...failure,
        code: 'group-failed',
        message: `The group's update failed at ${culprit.name}.`,
      };
      return { name, ...update.result(update.failure ?? byOther) };
    });
    const sides = new Set(this.#members.map(({ update }) => update.side));
    const agrees = sides.size === 1 && (sides.has('new') || sides.has('old'));
    const versionAfter = shared(members.map((member) => member.versionAfter));
    const common = {
      versionBefore: shared(members.map((member) => member.versionBefore)),
      versionAfter,
      agrees,
      members,
    };
    if (!failure) {
      const verdict = members.every((member) => member.verdict === 'current') ? 'current' : 'updated';
      const reason = `Every member ${verdict === 'current' ? 'already' : 'now'} runs its new image, confirmed.`;
      return { verdict, reason, cause: verdict, nextStep: null, ...common };
    }
    const problem = `${culprit.name}: ${failure.message}`;
    if (!agrees) {
      const nextStep =
        'Once every member answers, run the same command again. Or run it with the old firmware.';
      return {
        verdict: 'failed',
        reason: `${problem} The members are not known to agree.`,
        cause: 'group-split',
        nextStep,
        ...common,
      };
    }
    const verdict = members.some((member) => member.verdict === 'reverted') ? 'reverted' : 'failed';
    const reason = `${problem} Every member runs its ${sides.has('old') ? 'old' : 'new'} image.`;
    return { verdict, reason, cause: failure.code, nextStep: failure.hint, ...common };
  }

  /**
   * A killed run may have left some members confirmed. What such a member ran before is in its spare slot,
   * and is known by its version: another member still has that to fall back on, or is on its way back to it.
   */
  #findFallbacks(): void {
    const updates = this.#members.map(({ update }) => update);
    const spares = updates.flatMap(({ spare }) => spare ?? []);
    const returning = spares.filter(
      (slot) => slot.pending && spares.some((other) => other !== slot && other.version === slot.version),
    );
    const old = [...updates.flatMap(({ fallbacks }) => fallbacks.get(0) ?? []), ...returning];
    for (const { spare, fallbacks } of updates) {
      if (spare && old.some(({ version }) => version === spare.version)) fallbacks.set(0, spare);
    }
  }

  /** Waits for every member, and gives the errors of their devices and links. */
  async #each(
    work: (member: Member) => Promise<unknown>,
  ): Promise<{ member: Member; error: MeshDfuError }[]> {
    const { signal } = this.#options;
    const outcomes = await Promise.allSettled(
      this.#members.map((member) => this.#limits.run(member.radio, () => work(member), signal)),
    );
    signal?.throwIfAborted();
    return this.#members.flatMap((member, index) => {
      const outcome = outcomes[index];
      if (outcome?.status !== 'rejected') return [];
      if (outcome.reason instanceof MeshDfuError) return { member, error: outcome.reason };
      throw outcome.reason;
    });
  }
}

function named({ name }: Member, error: MeshDfuError): MeshDfuError {
  return new MeshDfuError(error.kind, error.code, `${name}: ${error.message}`, error.hint, { cause: error });
}

/**
 * Brings all members to their new images, or returns all to their old ones. It keeps no record, so the
 * same call settles a group that was left divided. Throws only while all are untouched, or when aborted.
 */
export async function updateGroup(
  members: readonly GroupMember[],
  firmware: Firmware,
  options: GroupOptions = {},
): Promise<GroupResult> {
  const [first] = members;
  if (!first || new Set(members.map(({ name }) => name)).size < members.length) {
    const hint = 'Give each once, as --member NAME=CONNECTION.';
    throw new MeshDfuError('input', 'usage', 'A group needs members, each with a name of its own.', hint);
  }
  const group = new GroupUpdate(members, firmware, options);
  const machine = groupUpdateMachine.provide({
    actors: {
      vet: fromPromise(() => group.vet()),
      advance: fromPromise(({ input }) => group.advance(input)),
      rollBack: fromPromise(() => group.rollBack()),
    },
  });
  await runMachine(machine, undefined, { clock: first.client.clock, signal: options.signal });
  return group.result();
}
