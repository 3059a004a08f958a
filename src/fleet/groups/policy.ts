import { MeshDfuError } from '../../errors.js';
import { fitsType, type Offer } from './offer.js';

export const stabilityKey = 'meshdfu.stability';
export const noUpdate = 'no_update,';
export const defaultPriority = 25;

/** From the most settled to the least. A channel takes its own stability and those before it. */
const stabilities = ['stable', 'latest', 'dev'] as const;
export type Stability = (typeof stabilities)[number];

export type Policy =
  | { kind: 'no_update' }
  | { kind: 'exact_match'; version: string }
  | { kind: 'channel'; major: number; minor: number | undefined; stability: Stability };

interface Release {
  version: string;
  /** Major, minor and revision. */
  numbers: number[];
  prerelease: string | undefined;
  build: number;
}

const badPolicy = (message: string): MeshDfuError =>
  new MeshDfuError(
    'input',
    'bad-policy',
    message,
    'Write "no_update,", "exact_match,1.2.3", or a channel: "channel,1-latest", "channel,1.2-stable", "channel,1.2-dev".',
  );

export function parsePolicy(text: string): Policy {
  const comma = text.indexOf(',');
  if (comma < 0) throw badPolicy(`The policy "${text}" has no comma.`);
  const [kind, argument] = [text.slice(0, comma), text.slice(comma + 1)];
  if (kind === 'no_update') return { kind };
  if (kind === 'exact_match') return { kind, version: argument };
  if (kind !== 'channel') throw badPolicy(`There is no policy "${kind}".`);
  const [, major, minor, name] = /^(\d{1,9})(?:\.(\d{1,9}))?-(\w+)$/.exec(argument.trim()) ?? [];
  const stability = stabilities.find((known) => known === name?.toLowerCase());
  if (!stability) throw badPolicy(`"${argument}" is not a release channel.`);
  return { kind, major: Number(major), minor: minor === undefined ? undefined : Number(minor), stability };
}

function releaseOf(version: string | null): Release | undefined {
  const match = /^v?(\d+)(?:\.(\d+)(?:\.(\d+))?)?(?:-([\w.-]+))?(?:[+.](\d+))?$/i.exec(version ?? '');
  if (!match) return undefined;
  const numbers = match.slice(1, 4).map((part) => Number(part ?? 0));
  return { version: match[0], numbers, prerelease: match[4], build: Number(match[5] ?? 0) };
}

const naturalOrder = new Intl.Collator('en', { numeric: true });

function compareReleases(left: Release, right: Release): number {
  return (
    left.numbers.map((part, index) => part - (right.numbers[index] as number)).find(Boolean) ||
    Number(!left.prerelease) - Number(!right.prerelease) ||
    naturalOrder.compare(left.prerelease ?? '', right.prerelease ?? '') ||
    left.build - right.build
  );
}

/** Unless it says otherwise, a package is stable, or `dev` with a version such as 1.2.0-rc1. A slip counts as `dev`. */
export function stabilityOf({ metadata, version }: Offer): Stability {
  const said = metadata[stabilityKey]?.trim().toLowerCase();
  if (said === undefined) return releaseOf(version)?.prerelease ? 'dev' : 'stable';
  return stabilities.find((known) => known === said) ?? 'dev';
}

/** The version that a policy wants, or undefined for none. A channel wants the highest that it takes. */
export function targetVersion(
  policyText: string,
  packages: readonly Offer[],
  deviceType?: string,
): string | undefined {
  const policy = parsePolicy(policyText);
  if (policy.kind === 'no_update') return undefined;
  if (policy.kind === 'exact_match') return policy.version;
  const taken = stabilities.slice(0, stabilities.indexOf(policy.stability) + 1);
  return packages
    .filter((offer) => fitsType(offer, deviceType) && taken.includes(stabilityOf(offer)))
    .flatMap(({ version }) => releaseOf(version) ?? [])
    .filter(({ numbers: [major, minor] }) => major === policy.major && (policy.minor ?? minor) === minor)
    .sort(compareReleases)
    .at(-1)?.version;
}
