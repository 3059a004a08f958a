import { deviceTypeKey, fitsType, type Offer, plainVersion, versionKey } from './offer.js';
import { targetVersion } from './policy.js';

type State = Readonly<Record<string, string>>;

interface Step<Item> {
  offer: Item;
  version: string;
  requirements: [key: string, value: string][];
}

const requirementPrefix = 'requires:';

function stepOf<Item extends Offer>(offer: Item): Step<Item>[] {
  if (offer.version === null) return [];
  const requirements = Object.entries(offer.metadata)
    .filter(([key]) => key.startsWith(requirementPrefix))
    .map(([key, value]): [string, string] => [key.slice(requirementPrefix.length), value]);
  return [{ offer, version: plainVersion(offer.version), requirements }];
}

const canFollow = ({ requirements }: Step<Offer>, version: string, state: State): boolean =>
  requirements.every(([key, value]) =>
    key === versionKey ? plainVersion(value) === version : state[key] === value,
  );

/**
 * The first package on a shortest way from a device's metadata to the policy's version; of several, the oldest.
 * After a step, a device is taken to have that package's metadata. A state without a type takes packages of any.
 */
export function nextPackage<Item extends Offer>(
  state: State,
  packages: readonly Item[],
  policy: string,
): Item | undefined {
  const deviceType = state[deviceTypeKey];
  const wanted = targetVersion(policy, packages, deviceType);
  if (wanted === undefined) return undefined;
  const [current, target] = [plainVersion(state[versionKey] ?? ''), plainVersion(wanted)];
  if (current === target) return undefined;

  let unreached = packages
    .filter((offer) => fitsType(offer, deviceType))
    .sort((left, right) => left.id - right.id)
    .flatMap(stepOf)
    .filter(({ version }) => version !== current);
  let ways = unreached
    .filter((step) => canFollow(step, current, state))
    .map((step) => ({ first: step.offer, last: step }));
  while (ways.length > 0) {
    const arrived = ways.find(({ last }) => last.version === target);
    if (arrived) return arrived.first;
    const reached = new Set(ways.map(({ last }) => last));
    unreached = unreached.filter((step) => !reached.has(step));
    ways = unreached
      .flatMap((step) => {
        const way = ways.find(
          ({ last }) => last.version !== step.version && canFollow(step, last.version, last.offer.metadata),
        );
        return way ? [{ first: way.first, last: step }] : [];
      })
      .sort((left, right) => left.first.id - right.first.id);
  }
  return undefined;
}
