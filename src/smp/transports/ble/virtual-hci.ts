import { EventEmitter, once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import { MeshDfuError, messageOf } from '../../../errors.js';

/** The first byte of an H4 packet. */
export const h4Type = { command: 1, acl: 2, event: 4 } as const;

/** A longer path of a Unix socket is cut short without notice. */
const maxPathBytes = 103;

/** The Unix socket of a virtual controller that stands in for the adapter, if one is wanted. */
export function virtualHciPath(): string | undefined {
  return process.env.MESHDFU_VIRTUAL_HCI || undefined;
}

/** Undefined until the header is whole. */
function h4PacketSize(bytes: Buffer): number | undefined {
  if (bytes[0] === h4Type.acl) return bytes.length < 5 ? undefined : 5 + bytes.readUInt16LE(3);
  const headerSize = bytes[0] === h4Type.command ? 4 : 3;
  return bytes.length < headerSize ? undefined : headerSize + bytes.readUInt8(headerSize - 1);
}

/** Calls `take` with each whole packet. A stream that is not H4 is closed. */
export function readH4(stream: Socket, take: (packet: Buffer) => void): void {
  const types: unknown[] = Object.values(h4Type);
  let unread: Buffer = Buffer.alloc(0);
  stream.on('data', (bytes: Buffer) => {
    unread = Buffer.concat([unread, bytes]);
    while (unread.length > 0 && !stream.destroyed) {
      if (!types.includes(unread[0])) stream.destroy();
      const size = h4PacketSize(unread);
      if (stream.destroyed || size === undefined || size > unread.length) return;
      const packet = unread.subarray(0, size);
      unread = unread.subarray(size);
      take(packet);
    }
  });
}

export async function connectVirtualHci(path: string): Promise<Socket> {
  if (Buffer.byteLength(path) > maxPathBytes) {
    throw new MeshDfuError(
      'input',
      'ble-virtual-bad-path',
      `The path in MESHDFU_VIRTUAL_HCI is longer than the ${maxPathBytes} bytes that a socket allows.`,
      'Use a short path, such as /tmp/meshdfu.hci.',
    );
  }
  // A failure shows as the 'close' event that follows it.
  const stream = createConnection({ path }).on('error', () => {});
  try {
    await once(stream, 'connect');
    return stream;
  } catch (cause) {
    throw virtualHciAbsent(path, cause);
  }
}

export function virtualHciAbsent(path: string, cause?: unknown): MeshDfuError {
  return new MeshDfuError(
    'link',
    'ble-virtual-absent',
    `No virtual Bluetooth controller is running at ${path}${cause ? ` (${messageOf(cause)})` : ''}.`,
    'Start "meshdfu sim --ble" with the same MESHDFU_VIRTUAL_HCI, or unset it to use a real adapter.',
    { cause },
  );
}

/** A class with the interface of @abandonware/bluetooth-hci-socket that talks H4 on `stream`. */
export function hciSocketOn(stream: Socket): new () => EventEmitter {
  return class VirtualHciSocket extends EventEmitter {
    /** bleno also opens the kernel's control channel, which leads nowhere here. */
    #isBound = false;

    bindRaw(): number {
      this.#isBound = true;
      readH4(stream, (packet) => this.emit('data', packet));
      return 0;
    }

    bindUser(): number {
      return this.bindRaw();
    }

    bindControl(): void {}
    setFilter(): void {}
    start(): void {}
    stop(): void {}

    isDevUp(): boolean {
      return true;
    }

    write(packet: Buffer): void {
      if (this.#isBound && stream.writable) stream.write(packet);
    }
  };
}
