import type { Group } from '../../fleet/groups/groups.js';
import { groupNameKey } from '../../fleet/groups/naming.js';
import { parsePolicy, type Stability } from '../../fleet/groups/policy.js';
import { windowText } from '../job/wording.js';

export const stabilityNames: Record<Stability, string> = {
  stable: 'stable releases',
  latest: 'stable and latest releases',
  dev: 'all builds',
};

/** Another client may have put anything there, or nothing. */
export function groupName({ id, metadata }: Group): string {
  const name = metadata[groupNameKey];
  return (typeof name === 'string' && name.trim()) || `Group ${id}`;
}

export function policyText({ policy: text, targetVersion }: Group): string {
  const policy = parsePolicy(text);
  if (policy.kind === 'no_update') return 'No updates';
  if (policy.kind === 'exact_match') return `Exactly ${policy.version}`;
  const { major, minor, stability } = policy;
  const series = minor === undefined ? `${major}.x` : `${major}.${minor}.x`;
  return `Highest ${series} of ${stabilityNames[stability]}: ${targetVersion ?? 'no package fits yet'}`;
}

export function scheduleText(rules: Group['rolloutRules']): string {
  const when = rules?.window ? `only from ${windowText(rules.window)}` : 'at any hour';
  return `Jobs run ${when}, and ${rules?.approveAfterCanary ? 'wait' : 'do not wait'} for approval after the canary.`;
}
