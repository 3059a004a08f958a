/** The pieces in which a packet is written or notified. */
export function* piecesOf(packet: Uint8Array, size: number): Generator<Uint8Array> {
  for (let start = 0; start < packet.length; start += size) yield packet.subarray(start, start + size);
}
