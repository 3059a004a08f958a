import { sameBytes } from '../../../bytes.js';
import { h4Type } from '../../../smp/transports/ble/virtual-hci.js';
import * as hci from './hci-packets.js';

const { opcode, status } = hci;

const aclBuffers = { size: 251, count: 8 };
const rssi = -40;
const firstHandle = 0x40;
const bluetooth5 = 9;
/** The company identifier that is set aside for tests. */
const testCompany = 0xffff;

interface Connection {
  peer: VirtualController;
  peerHandle: number;
}

/**
 * As much of a Bluetooth LE controller as noble and bleno need. There is no radio timing, no loss
 * and no encryption. Everyone in `air` hears everyone else.
 */
export class VirtualController {
  /** In HCI's byte order, least significant first. */
  readonly address: Uint8Array;
  readonly #air: ReadonlySet<VirtualController>;
  /** Must not deliver within the host's own write. */
  readonly #toHost: (packet: Buffer) => void;
  readonly #connections = new Map<number, Connection>();
  #advertisingData: Uint8Array = new Uint8Array();
  #scanResponse: Uint8Array = new Uint8Array();
  #isAdvertising = false;
  #isScanning = false;
  #connectingTo: Uint8Array | undefined;
  #randomAddress: Uint8Array | undefined;
  /** The random address, while a connection is being made from it. */
  #connectingAs: Uint8Array | undefined;
  #connectionsMade = 0;

  constructor(address: Uint8Array, air: ReadonlySet<VirtualController>, toHost: (packet: Buffer) => void) {
    this.address = address;
    this.#air = air;
    this.#toHost = toHost;
  }

  /** Takes one H4 packet. Throws a RangeError when it is too short for its kind. */
  fromHost(packet: Buffer): void {
    if (packet[0] === h4Type.command) this.#command(packet.readUInt16LE(1), packet.subarray(4));
    else if (packet[0] === h4Type.acl) this.#data(packet);
  }

  /** One advertising event: scanners hear it, and a central that waits for it connects. */
  advertise(): void {
    for (const other of this.#air) {
      if (!this.#isAdvertising) return;
      if (other === this) continue;
      if (other.#connectingTo && sameBytes(other.#connectingTo, this.address)) other.#connect(this);
      else if (other.#isScanning) {
        const { connectable, scanResponse } = hci.reportType;
        other.#toHost(hci.advertisingReport(connectable, this.address, this.#advertisingData, rssi));
        other.#toHost(hci.advertisingReport(scanResponse, this.address, this.#scanResponse, rssi));
      }
    }
  }

  /** The host is gone: its peers notice only silence. */
  powerOff(): void {
    this.#reset();
  }

  #command(command: number, parameters: Buffer): void {
    if (command === opcode.createConnection) {
      this.#toHost(hci.commandStatus(command, this.#startConnecting(parameters)));
    } else if (command === opcode.cancelConnection) {
      const peer = this.#connectingTo;
      this.#connectingTo = undefined;
      this.#toHost(hci.commandComplete(command, peer ? status.success : status.disallowed));
      if (peer) this.#toHost(hci.connectionComplete(status.unknownConnection, 0, hci.role.central, peer));
    } else if (command === opcode.disconnect || command === opcode.startEncryption) {
      this.#connectionCommand(command, parameters.readUInt16LE());
    } else {
      this.#toHost(hci.commandComplete(command, status.success, this.#setting(command, parameters)));
    }
  }

  #startConnecting(parameters: Buffer): number {
    if (this.#connectingTo) return status.disallowed;
    const isRandom = parameters.readUInt8(12) === 1;
    if (isRandom && !this.#randomAddress) return status.invalidParameters;
    this.#connectingAs = isRandom ? this.#randomAddress : undefined;
    this.#connectingTo = Buffer.from(parameters.subarray(6, 12));
    return status.success;
  }

  /** Connections end without a word to the host, which may not be the one that made them. */
  #reset(): void {
    for (const handle of this.#connections.keys()) this.#dropPeer(handle, status.connectionTimeout);
    this.#isAdvertising = false;
    this.#isScanning = false;
    this.#connectingTo = undefined;
    this.#randomAddress = undefined;
  }

  #connectionCommand(command: number, handle: number): void {
    const isKnown = this.#connections.has(handle);
    this.#toHost(hci.commandStatus(command, isKnown ? status.success : status.unknownConnection));
    if (!isKnown) return;
    if (command === opcode.disconnect) this.#disconnect(handle);
    else this.#toHost(hci.encryptionFailed(handle));
  }

  /** Reads or writes a setting, and returns the values of the answer. Other settings have no effect here. */
  #setting(command: number, parameters: Buffer): readonly number[] {
    const data = (): Buffer => Buffer.from(parameters.subarray(1, 1 + Math.min(parameters.readUInt8(), 31)));
    switch (command) {
      case opcode.readLocalVersion:
        return [bluetooth5, ...hci.uint16(0), bluetooth5, ...hci.uint16(testCompany), ...hci.uint16(0)];
      case opcode.readLeHostSupport:
        return [1, 0];
      case opcode.readAddress:
        return [...this.address];
      case opcode.readBufferSize:
        return [...hci.uint16(aclBuffers.size), aclBuffers.count];
      case opcode.reset:
        this.#reset();
        break;
      case opcode.setRandomAddress:
        this.#randomAddress = Buffer.from(parameters);
        break;
      case opcode.setAdvertisingData:
        this.#advertisingData = data();
        break;
      case opcode.setScanResponse:
        this.#scanResponse = data();
        break;
      case opcode.enableAdvertising:
        this.#isAdvertising = parameters.readUInt8() === 1;
        break;
      case opcode.enableScan:
        this.#isScanning = parameters.readUInt8() === 1;
        break;
    }
    return [];
  }

  #data(packet: Buffer): void {
    const handle = hci.aclHandle(packet);
    const connection = this.#connections.get(handle);
    if (!connection) return;
    connection.peer.#toHost(hci.forwardedAcl(packet, connection.peerHandle));
    this.#toHost(hci.packetCompleted(handle));
  }

  #connect(peer: VirtualController): void {
    this.#connectingTo = undefined;
    peer.#isAdvertising = false;
    const handle = this.#newHandle();
    const peerHandle = peer.#newHandle();
    this.#connections.set(handle, { peer, peerHandle });
    peer.#connections.set(peerHandle, { peer: this, peerHandle: handle });
    const own = this.#connectingAs ?? this.address;
    peer.#toHost(
      hci.connectionComplete(status.success, peerHandle, hci.role.peripheral, own, own !== this.address),
    );
    this.#toHost(hci.connectionComplete(status.success, handle, hci.role.central, peer.address));
  }

  /** Not one that was just freed, so that late data cannot reach the next connection. */
  #newHandle(): number {
    const handle = firstHandle + (this.#connectionsMade++ % 0x0e00);
    return this.#connections.has(handle) ? this.#newHandle() : handle;
  }

  #disconnect(handle: number): void {
    this.#toHost(hci.disconnectionComplete(handle, status.endedByLocalHost));
    this.#dropPeer(handle, status.endedByRemoteUser);
  }

  #dropPeer(handle: number, reasonForPeer: number): void {
    const { peer, peerHandle } = this.#connections.get(handle) as Connection;
    this.#connections.delete(handle);
    peer.#connections.delete(peerHandle);
    peer.#toHost(hci.disconnectionComplete(peerHandle, reasonForPeer));
  }
}
