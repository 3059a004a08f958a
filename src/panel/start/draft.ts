import type { JobRequest } from '../../fleet/jobs/request.js';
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

/** `nodes` is undefined for all that the firmware is built for. The service checks the values. */
export function requestOf(
  draft: Draft,
  stored: number,
  device: Device,
  nodes: string[] | undefined,
): JobRequest {
  const text = (name: string): string | undefined => draft[name]?.trim() || undefined;
  const flag = (name: string): true | undefined => (draft[name] ? true : undefined);
  const number = (name: string): number | undefined => (text(name) ? Number(text(name)) : undefined);
  const hex = (name: string): string | undefined => text(name)?.replace(/^0x|[\s:-]/gi, '');
  const { from = '', to = '', timeZone = '', startAt } = draft;
  const shared = {
    package: stored,
    startAt: startAt ? new Date(startAt).toISOString() : undefined,
    window: draft.window ? { from, to, timeZone, days: weekdays.filter(flag) } : undefined,
  };
  const rebootSeconds = number('rebootSeconds');
  if (device.kind === 'direct') {
    const options = {
      rebootSeconds,
      selfConfirms: flag('selfConfirms'),
      healthCommand: text('healthCommand'),
      allowIrreversible: flag('allowIrreversible'),
      allowDistributor: flag('allowDistributor'),
    };
    return { kind: 'update', device: device.id, ...shared, firmware: { image: text('image') }, options };
  }
  return {
    kind: 'rollout',
    distributor: device.id,
    nodes,
    ...shared,
    approveAfterCanary: flag('approveAfterCanary'),
    firmware: {
      image: text('image'),
      composition: number('composition'),
      fixMetadata: flag('fixMetadata'),
      fwid: hex('fwid'),
      metadata: hex('metadata'),
    },
    options: {
      rebootSeconds,
      allowUnprovision: flag('allowUnprovision'),
      allowReplayListClear: flag('allowReplayListClear'),
      deferApply: flag('deferApply'),
      force: flag('force'),
      reupload: flag('reupload'),
      unicast: flag('unicast'),
      tuned: flag('tuned'),
      mode: draft.pull ? 'pull' : undefined,
      group: text('group'),
      canaries: number('canaries'),
      maxFailures: number('maxFailures'),
      retries: number('retries'),
      ttl: number('ttl'),
      appKeyIndex: number('appKeyIndex'),
      imageIndex: number('imageIndex'),
    },
  };
}
