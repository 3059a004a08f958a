import { toHex } from '../bytes.js';
import type { Clock } from '../clock.js';
import { type Body, decodeBody, decodeHeader } from './packet.js';
import type { Connector } from './transport.js';

interface DecodedPacket {
  version: number;
  op: number;
  flags: number;
  len: number;
  group: number;
  seq: number;
  id: number;
  /** Null when it cannot be read. */
  body: Body | null;
}

/** One line of a transcript, less its note. The hex is authoritative. */
export interface Exchange {
  t_ms: number;
  request_hex: string;
  response_hex: string | null;
  request: DecodedPacket | null;
  response: DecodedPacket | null;
}

const longestShownBytes = 64;
/** Longer than any command blocks. */
const unansweredAfterMs = 30_000;

function plain(value: unknown): unknown {
  if (value instanceof Uint8Array)
    return value.length > longestShownBytes ? { $len: value.length } : { $hex: toHex(value) };
  if (typeof value === 'bigint') return Number(value);
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, plain(entry)]));
}

function bodyOf(packet: Uint8Array): Body | null {
  try {
    return plain(decodeBody(packet)) as Body;
  } catch {
    return null;
  }
}

function decoded(packet: Uint8Array): DecodedPacket | null {
  const header = decodeHeader(packet);
  if (!header) return null;
  const { version, op, length, group, sequence, id } = header;
  return {
    version,
    op,
    flags: packet[1] as number,
    len: length,
    group,
    seq: sequence,
    id,
    body: bodyOf(packet),
  };
}

/** Passes on each exchange in the order of the requests, once it is answered or given up. */
export function recordingConnector(
  connector: Connector,
  clock: Clock,
  write: (exchange: Exchange) => void,
): Connector {
  const startedAt = clock.now();
  const elapsedMs = (): number => Math.round(clock.now() - startedAt);
  const open: Exchange[] = [];
  const flush = (all = false): void => {
    const isOver = ({ response_hex, t_ms }: Exchange): boolean =>
      all || response_hex !== null || elapsedMs() - t_ms > unansweredAfterMs;
    while (open[0] && isOver(open[0])) write(open.shift() as Exchange);
  };
  const noteReply = (packet: Uint8Array): void => {
    const response = decoded(packet);
    const asked = open.findLast(
      ({ request, response_hex }) => response_hex === null && request?.seq === response?.seq,
    );
    if (asked) Object.assign(asked, { response_hex: toHex(packet), response });
    flush();
  };
  return async (listener, signal) => {
    const link = await connector(
      {
        console: (line) => listener.console?.(line),
        packet: (packet) => {
          noteReply(packet);
          listener.packet(packet);
        },
        lost: (error) => {
          flush(true);
          listener.lost(error);
        },
      },
      signal,
    );
    return {
      get unfragmentedSize() {
        return link.unfragmentedSize;
      },
      oneAtATime: link.oneAtATime,
      maxPacketSize: (buffers) => link.maxPacketSize(buffers),
      noteLoss: (size) => link.noteLoss?.(size),
      send: (packet) => {
        flush();
        open.push({
          t_ms: elapsedMs(),
          request_hex: toHex(packet),
          response_hex: null,
          request: decoded(packet),
          response: null,
        });
        return link.send(packet);
      },
      close: () => {
        flush(true);
        return link.close();
      },
    };
  };
}
