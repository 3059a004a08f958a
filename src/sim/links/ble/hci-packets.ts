/** The HCI packets of a controller (Bluetooth Core Specification, volume 4, part E), in H4 framing. */
import { h4Type } from '../../../smp/transports/ble/virtual-hci.js';

export const opcode = {
  disconnect: 0x0406,
  reset: 0x0c03,
  readLeHostSupport: 0x0c6c,
  readLocalVersion: 0x1001,
  readAddress: 0x1009,
  readBufferSize: 0x2002,
  setRandomAddress: 0x2005,
  setAdvertisingData: 0x2008,
  setScanResponse: 0x2009,
  enableAdvertising: 0x200a,
  enableScan: 0x200c,
  createConnection: 0x200d,
  cancelConnection: 0x200e,
  startEncryption: 0x2019,
} as const;

export const status = {
  success: 0x00,
  unknownConnection: 0x02,
  keyMissing: 0x06,
  connectionTimeout: 0x08,
  disallowed: 0x0c,
  invalidParameters: 0x12,
  endedByRemoteUser: 0x13,
  endedByLocalHost: 0x16,
} as const;

export const role = { central: 0, peripheral: 1 } as const;
export const reportType = { connectable: 0, scanResponse: 4 } as const;

type Bytes = readonly number[];

export const uint16 = (value: number): Bytes => [value & 0xff, value >> 8];

const event = (code: number, body: Bytes): Buffer => Buffer.from([h4Type.event, code, body.length, ...body]);
const leEvent = (code: number, body: Bytes): Buffer => event(0x3e, [code, ...body]);
const publicAddress = (address: Uint8Array): Bytes => [0, ...address];

export function commandComplete(command: number, result: number, values: Bytes = []): Buffer {
  return event(0x0e, [1, ...uint16(command), result, ...values]);
}

export function commandStatus(command: number, result: number): Buffer {
  return event(0x0f, [result, 1, ...uint16(command)]);
}

export function connectionComplete(
  result: number,
  handle: number,
  ownRole: number,
  peer: Uint8Array,
  isPeerRandom = false,
): Buffer {
  const intervalLatencyTimeout = [...uint16(12), ...uint16(0), ...uint16(400)];
  return leEvent(0x01, [
    result,
    ...uint16(handle),
    ownRole,
    Number(isPeerRandom),
    ...peer,
    ...intervalLatencyTimeout,
    0,
  ]);
}

export function disconnectionComplete(handle: number, reason: number): Buffer {
  return event(0x05, [status.success, ...uint16(handle), reason]);
}

export function encryptionFailed(handle: number): Buffer {
  return event(0x08, [status.keyMissing, ...uint16(handle), 0]);
}

export function packetCompleted(handle: number): Buffer {
  return event(0x13, [1, ...uint16(handle), ...uint16(1)]);
}

export function advertisingReport(type: number, address: Uint8Array, data: Uint8Array, rssi: number): Buffer {
  return leEvent(0x02, [1, type, ...publicAddress(address), data.length, ...data, rssi & 0xff]);
}

export function aclHandle(packet: Buffer): number {
  return packet.readUInt16LE(1) & 0x0fff;
}

/** A host's data as its peer receives it. A first fragment is flagged 0b00 going out and 0b10 coming in. */
export function forwardedAcl(packet: Buffer, handle: number): Buffer {
  const boundary = (packet.readUInt16LE(1) >> 12) & 0b11;
  const forwarded = Buffer.from(packet);
  forwarded.writeUInt16LE(handle | ((boundary || 0b10) << 12), 1);
  return forwarded;
}
