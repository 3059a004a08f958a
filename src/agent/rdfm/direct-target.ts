import { updateGroup } from '../../direct/group.js';
import {
  runsFirmware,
  type UpdateEvent,
  type UpdateOptions,
  type UpdateResult,
} from '../../direct/options.js';
import { radioOf } from '../../direct/radio-limits.js';
import { updateDevice } from '../../direct/update.js';
import { MeshDfuError } from '../../errors.js';
import { type Firmware, parseFirmware } from '../../firmware/firmware.js';
import type { SmpClient } from '../../smp/client.js';
import { type ImageSlot, listImages } from '../../smp/groups/image.js';
import type { DeviceEntry, GroupEntry } from '../config/schema.js';
import type { AgentContext } from '../context.js';
import {
  type Assignment,
  distinctVersions,
  rdfmVersion,
  requireArtifactFor,
  type Survey,
  type Target,
  unknownVersion,
} from './target.js';

/** Connecting for every poll would drain a battery. */
const lookIntervalMs = 10 * 60_000;

/**
 * An image on trial does not count: the device would return to the confirmed one. So the server offers an
 * unfinished update again, and only an image that it offers is ever confirmed.
 */
function settledVersion(slots: ImageSlot[]): string {
  const own = slots.filter(({ image }) => image === 0);
  const settled =
    own.find(({ active, confirmed }) => active && confirmed) ??
    own.find(({ confirmed }) => confirmed) ??
    own.find(({ active }) => active) ??
    own[0];
  return settled ? rdfmVersion(settled.version) : unknownVersion;
}

/** A device, or a group that moves together. */
export class DirectTarget implements Target {
  readonly #context: AgentContext;
  readonly #entry: DeviceEntry | GroupEntry;
  #seen: { versions: string[]; at: number } | undefined;

  constructor(context: AgentContext, entry: DeviceEntry | GroupEntry) {
    this.#context = context;
    this.#entry = entry;
  }

  async survey(): Promise<Survey> {
    const { clock, links, signal } = this.#context;
    if (this.#seen && clock.now() - this.#seen.at < lookIntervalMs) return this.#seen;
    const versions: string[] = [];
    for (const { transport } of 'members' in this.#entry ? this.#entry.members : [this.#entry])
      versions.push(
        settledVersion(await links.useOne(transport, (client) => listImages(client, { signal }))),
      );
    this.#seen = { versions: distinctVersions(versions), at: clock.now() };
    return this.#seen;
  }

  /** A divided group takes the step that its oldest member needs. */
  choose(assignments: Assignment[]): Assignment[] {
    return assignments.slice(0, 1);
  }

  async install({ offer, versions }: Assignment, bytes: Uint8Array): Promise<void> {
    const entry = this.#entry;
    const firmware = parseFirmware(bytes, `package ${offer.id}`);
    this.#seen = undefined;
    const result = await ('members' in entry
      ? this.#updateGroup(entry, firmware)
      : this.#updateDevice(entry, firmware));
    if (!runsFirmware(result))
      throw new MeshDfuError('refused', result.cause, result.reason, result.nextStep ?? '');
    const version = rdfmVersion(result.versionAfter ?? unknownVersion);
    if (result.verdict === 'current' && versions.includes(version)) {
      const message = `Package ${offer.id} is the ${version} that runs already, but the server knows it by another version.`;
      throw new MeshDfuError('input', 'package-mislabelled', message, `Upload it as version ${version}.`);
    }
    this.#context.logger.info({ verdict: result.verdict, version }, result.reason);
  }

  #updateDevice(entry: DeviceEntry, firmware: Firmware): Promise<UpdateResult> {
    requireArtifactFor(firmware, 'zephyr-image', entry.type);
    const options = {
      ...this.#options,
      selfConfirms: entry.self_confirm,
      healthCommand: entry.health_command,
    };
    return this.#context.links.useOne(entry.transport, (client) => updateDevice(client, firmware, options));
  }

  #updateGroup({ members }: GroupEntry, firmware: Firmware): Promise<UpdateResult> {
    const { links } = this.#context;
    requireArtifactFor(firmware, 'zephyr-group-image');
    const update = (clients: SmpClient[]): Promise<UpdateResult> => {
      const joined = members.map((member, position) => ({
        // The file's names need not differ.
        name: `${member.name || member.device} (members[${position}])`,
        client: clients[position] as SmpClient,
        image: member.device,
        radio: radioOf(member.transport),
        selfConfirms: member.self_confirm,
        healthCommand: member.health_command,
      }));
      return updateGroup(joined, firmware, { ...this.#options, limits: links.radios });
    };
    return links.use(
      members.map(({ transport }) => transport),
      update,
    );
  }

  get #options(): UpdateOptions {
    const { logger, signal } = this.#context;
    const entry = this.#entry;
    return {
      signal,
      allowDistributor: entry.allow_distributor,
      rebootTimeoutMs: entry.reboot_timeout,
      selfConfirmTimeoutMs: entry.confirm_timeout,
      approve: ({ code, message }) => {
        logger.warn({ code }, message);
        // rdfm-mcumgr-client updates such devices too, and they have no other way.
        return code === 'no-revert' || entry.allow_irreversible;
      },
      onEvent: (event: UpdateEvent & { member?: string }) => {
        const { member } = event;
        if (event.type === 'step') logger.info({ member, step: event.step }, 'Updating.');
        if (event.type === 'notice')
          logger[event.level === 'info' ? 'info' : 'warn']({ member }, event.message);
      },
    };
  }
}
