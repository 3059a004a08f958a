import type { JobRequest, RolloutRequest, UpdateRequest } from '../../fleet/jobs/request.js';
import type { MaintenanceWindow } from '../../fleet/jobs/window.js';
import type { Device } from '../../fleet/model.js';

/** What has been entered, by the name of the option. A ticked box is `on`; empty means the service's default. */
export type Draft = Readonly<Record<string, string | undefined>>;

export interface DraftProps {
  draft: Draft;
  set(changes: Draft): void;
}

export const weekdays: NonNullable<MaintenanceWindow['days']> = [
  'mon',
  'tue',
  'wed',
  'thu',
  'fri',
  'sat',
  'sun',
];

export const localTimeZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;

export const freshDraft: Draft = {
  approveAfterCanary: 'on',
  from: '22:00',
  to: '05:00',
  timeZone: localTimeZone,
  ...Object.fromEntries(weekdays.map((day) => [day, 'on'])),
};

interface Settings extends Pick<RolloutRequest, 'window' | 'approveAfterCanary' | 'firmware'> {
  rollout: RolloutRequest['options'];
  update: UpdateRequest['options'];
}

/** What a job and a group's rules have in common. The service checks the values. */
export function settingsOf(draft: Draft): Settings {
  const text = (name: string): string | undefined => draft[name]?.trim() || undefined;
  const flag = (name: string): true | undefined => (draft[name] ? true : undefined);
  const number = (name: string): number | undefined => (text(name) ? Number(text(name)) : undefined);
  const hex = (name: string): string | undefined => text(name)?.replace(/^0x|[\s:-]/gi, '');
  const { from = '', to = '', timeZone = '' } = draft;
  const rebootSeconds = number('rebootSeconds');
  return {
    window: draft.window ? { from, to, timeZone, days: weekdays.filter(flag) } : undefined,
    approveAfterCanary: flag('approveAfterCanary'),
    firmware: {
      image: text('image'),
      composition: number('composition'),
      fixMetadata: flag('fixMetadata'),
      fwid: hex('fwid'),
      metadata: hex('metadata'),
    },
    rollout: {
      rebootSeconds,
      allowUnprovision: flag('allowUnprovision'),
      allowReplayListClear: flag('allowReplayListClear'),
      deferApply: flag('deferApply'),
      force: flag('force'),
      reupload: flag('reupload'),
      unicast: flag('unicast'),
      tuned: flag('tuned'),
      mode: draft.pull ? 'pull' : draft.mode === 'push' ? 'push' : undefined,
      group: text('group'),
      canaries: number('canaries'),
      maxFailures: number('maxFailures'),
      retries: number('retries'),
      ttl: number('ttl'),
      timeoutBase: number('timeoutBase'),
      appKeyIndex: number('appKeyIndex'),
      imageIndex: number('imageIndex'),
    },
    update: {
      rebootSeconds,
      selfConfirms: flag('selfConfirms'),
      healthCommand: text('healthCommand'),
      allowIrreversible: flag('allowIrreversible'),
      allowDistributor: flag('allowDistributor'),
    },
  };
}

/** `nodes` is undefined for all that the firmware is built for. */
export function requestOf(
  draft: Draft,
  stored: number,
  device: Device,
  nodes: string[] | undefined,
): JobRequest {
  const { window, approveAfterCanary, firmware, rollout, update } = settingsOf(draft);
  const startAt = draft.startAt ? new Date(draft.startAt).toISOString() : undefined;
  const shared = { package: stored, startAt, window };
  return device.kind === 'direct'
    ? { kind: 'update', device: device.id, ...shared, firmware: { image: firmware?.image }, options: update }
    : {
        kind: 'rollout',
        distributor: device.id,
        nodes,
        ...shared,
        approveAfterCanary,
        firmware,
        options: rollout,
      };
}
