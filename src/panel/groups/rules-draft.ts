import type { RolloutRules } from '../../fleet/groups/rollout-rules.js';
import { type Draft, freshDraft, settingsOf, weekdays } from '../start/draft.js';

/** Direct devices have a draft of their own, since both kinds have a time to restart. */
export interface RulesDraft {
  main: Draft;
  direct: Draft;
}

const entered = (values: object): Draft =>
  Object.fromEntries(
    Object.entries(values).map(([name, value]) => [
      name,
      value === true ? 'on' : value === false ? '' : `${value}`,
    ]),
  );

export function draftOfRules(rules: RolloutRules | null): RulesDraft {
  const { window, approveAfterCanary = false, deviceType = '', firmware, rollout, update = {} } = rules ?? {};
  const { days = weekdays, ...hours } = window ?? {};
  const main = entered({
    ...{ approveAfterCanary, deviceType, window: window !== undefined, pull: rollout?.mode === 'pull' },
    ...Object.fromEntries(weekdays.map((day) => [day, days.includes(day)])),
    ...hours,
    ...firmware,
    ...rollout,
  });
  return { main: { ...freshDraft, ...main }, direct: entered(update) };
}

/** To the service, an empty set of options is another rule than none, and worth a new job. */
const ifAny = <Values extends object>(values: Values | undefined): Values | undefined =>
  Object.values(values ?? {}).some((value) => value !== undefined) ? values : undefined;

export function rulesOfDraft({ main, direct }: RulesDraft): RolloutRules {
  const { window, approveAfterCanary, firmware, rollout } = settingsOf(main);
  return {
    window: window?.days?.length === weekdays.length ? { ...window, days: undefined } : window,
    approveAfterCanary,
    deviceType: main.deviceType?.trim() || undefined,
    firmware: ifAny(firmware),
    rollout: ifAny(rollout),
    update: ifAny(settingsOf(direct).update),
  };
}
