import { counted } from '../../units.js';
import { formatAddressList } from '../address.js';

const mostShown = 8;

/** The first few items and a count of the rest, so that a message stays short for any fleet. */
export function someOf(items: readonly string[]): string {
  const rest = items.length - mostShown;
  return items.slice(0, mostShown).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

/** Such as "12 nodes (0x0010-0x001b)". */
export function someNodes(addresses: readonly number[]): string {
  const runs = formatAddressList(addresses.toSorted((left, right) => left - right)).split(',');
  const shown = runs.length > mostShown ? [...runs.slice(0, mostShown), '...'] : runs;
  return `${counted(addresses.length, 'node')} (${shown.join(', ')})`;
}
