import type { Group } from '../groups/groups.js';
import { deviceTypeKey, fitsType, plainVersion, versionKey } from '../groups/offer.js';
import { targetVersion } from '../groups/policy.js';
import { nextPackage } from '../groups/resolver.js';
import type { Package } from '../model.js';

/** What a policy wants of a device that runs some version. */
export type Wish =
  | { kind: 'none' }
  | { kind: 'current' }
  | { kind: 'install'; package: number }
  /** The way has several steps, and the device's place on it is not known. */
  | { kind: 'ask-version' }
  | { kind: 'impossible'; reason: string };

const runs = ({ firmware }: Package, version: string): boolean => {
  const image = firmware?.images.find(({ chosen }) => chosen) ?? firmware?.images[0];
  return image !== undefined && plainVersion(image.version) === plainVersion(version);
};

/** A device that we drive tells only its image's version. The package with that image tells the rest. */
function stateOf(version: string | null, packages: readonly Package[]): Record<string, string> {
  const installed = version === null ? undefined : packages.findLast((offer) => runs(offer, version));
  const { [deviceTypeKey]: _, ...metadata } = installed?.metadata ?? {};
  return { ...metadata, [versionKey]: installed?.version ?? version ?? '' };
}

export function wishFor(
  version: string | null,
  { policy, rolloutRules }: Pick<Group, 'policy' | 'rolloutRules'>,
  assigned: readonly Package[],
): Wish {
  const packages = assigned.filter((offer) => offer.firmware && fitsType(offer, rolloutRules?.deviceType));
  const target = targetVersion(policy, packages);
  if (target === undefined) return { kind: 'none' };
  const types = [...new Set(packages.flatMap(({ metadata }) => metadata[deviceTypeKey] ?? []))];
  if (types.length > 1) {
    const reason = `The group has packages for ${types.join(' and ')}. Name the device type in its rules.`;
    return { kind: 'impossible', reason };
  }
  const isTarget = (found: string | null | undefined): boolean =>
    plainVersion(found ?? '') === plainVersion(target);
  const state = stateOf(version, packages);
  if (isTarget(state[versionKey])) return { kind: 'current' };
  if (!packages.some((offer) => isTarget(offer.version)))
    return { kind: 'impossible', reason: `The group has no firmware of version ${target}. Assign that.` };
  const next = nextPackage(state, packages, policy);
  if (version === null && !isTarget(next?.version)) return { kind: 'ask-version' };
  if (next) return { kind: 'install', package: next.id };
  const reason = `No chain of the group's packages leads from ${version} to ${target}. Assign the missing step.`;
  return { kind: 'impossible', reason };
}
