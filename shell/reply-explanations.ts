import { parseDistributionState, parseReceiverPage } from './dfd-replies.js';
import { parseMetadataCheck, parseNodeState, parseQueryError } from './dfu-replies.js';
import { recognise } from './mesh-commands.js';
import { distributionStatuses, formatAddress, type ReceiverRow, type StartParameters } from './protocol.js';

const errnoNames: Record<number, string> = {
  1: 'not permitted',
  2: 'not found',
  5: 'input or output error',
  8: 'not a command',
  11: 'no answer',
  12: 'out of memory',
  16: 'busy',
  19: 'no such model or device',
  22: 'invalid or refused',
  28: 'full',
  116: 'timed out',
  120: 'already so',
  134: 'not supported',
};

/** Zephyr's name for a negative return value. */
export const explainStatus = (status: number): string | undefined => errnoNames[-status];

function explainParameters({ group, apply, ttl, mode }: StartParameters): string {
  const destination = group === 0 ? 'to each receiver in turn' : `to the group ${formatAddress(group)}`;
  const hops = ttl === 255 ? "the node's default TTL" : `TTL ${ttl}`;
  return `${mode} mode, ${destination}, ${hops}, ${apply ? 'applies by itself' : 'waits for "dfd apply"'}`;
}

function explainRow({ address, phase, status, blobStatus }: ReceiverRow): string {
  const state =
    status === 'success' ? phase : `dropped (${status}, BLOB ${blobStatus}), last seen in the phase ${phase}`;
  return `${formatAddress(address)}: ${state}`;
}

function explainDistributor(text: string): string[] {
  const rows = [...(parseReceiverPage(text)?.rows.values() ?? [])];
  if (rows[0]) {
    const { progress } = rows[0];
    return [
      ...rows.map(explainRow),
      `progress ${progress}: ${2 * progress} % for all together, true only while the transfer is active`,
    ];
  }
  const state = parseDistributionState(text);
  if (state)
    return [
      `status ${state.status}, phase ${state.phase}`,
      ...(state.parameters ? [explainParameters(state.parameters)] : []),
    ];
  const status = distributionStatuses[Number(/"status":\s*(\d+)/.exec(text)?.[1])];
  return status ? [`status ${status}`] : [];
}

function explainQuery(text: string): string[] {
  const state = parseNodeState(text);
  if (state) return [`status ${state.status}, phase ${state.phase}`];
  const check = parseMetadataCheck(text);
  if (check) return [`status ${check.status}, effect ${check.effect}`];
  const errno = parseQueryError(text) ?? 0;
  const meaning =
    errno === -22 ? 'the application key is not bound on the distributor' : explainStatus(errno);
  return meaning ? [`error ${errno}: ${meaning}`] : [];
}

/** The numbers in a mesh command's reply, by name. `text` is the reply without its noise. */
export function explainReply(words: string[], text: string): string[] {
  const name = recognise(words)?.name ?? '';
  if (name.startsWith('mesh models dfd ')) return explainDistributor(text);
  return name.startsWith('mesh models dfu cli ') ? explainQuery(text) : [];
}
