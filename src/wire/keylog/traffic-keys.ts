import { KEY_PHASE, LONG_FORM } from "../quic/header.js";
import { type PacketKeys, packetKeys, suitesFor, updatedSecret } from "../quic/keys.js";
import { MIN_PROTECTED_LENGTH, type OpenedPacket, openPayload, unprotectHeader } from "../quic/protection.js";
import type { Family } from "../quic/versions.js";

/** The keys of one side at one level, from a key log's secret. They follow key updates (RFC 9001 6). */
export class TrafficKeys {
  private readonly family: Family;
  private secret: Uint8Array;
  /** A key log does not name the suite, so every one that fits is tried until a packet opens. */
  private candidates: PacketKeys[];
  private previous: PacketKeys | undefined;
  private phase = 0;

  constructor(family: Family, secret: Uint8Array) {
    this.family = family;
    this.secret = secret;
    this.candidates = suitesFor(secret).map((suite) => packetKeys(family, suite, secret));
  }

  open(packet: Uint8Array, numberAt: number, largest: number): OpenedPacket | undefined {
    if (packet.length < numberAt + MIN_PROTECTED_LENGTH) return undefined;
    for (const keys of this.candidates) {
      const header = unprotectHeader(keys, packet, numberAt, largest);
      const [firstByte] = header.bytes;
      const open = (using: PacketKeys | undefined): Uint8Array | undefined =>
        using && openPayload(using, packet, header);
      const isCurrent = firstByte & LONG_FORM || (firstByte & KEY_PHASE) === this.phase;
      const payload = isCurrent ? open(keys) : (open(this.previous) ?? this.openWithNext(keys, open));
      if (!payload) continue;
      if (this.candidates.length > 1) this.candidates = [keys];
      return { firstByte, packetNumber: header.packetNumber, payload };
    }
    return undefined;
  }

  private openWithNext(
    current: PacketKeys,
    open: (keys: PacketKeys) => Uint8Array | undefined,
  ): Uint8Array | undefined {
    const secret = updatedSecret(this.family, current.suite, this.secret);
    const next = { ...packetKeys(this.family, current.suite, secret), hp: current.hp }; // the header key never changes
    const payload = open(next);
    if (payload) {
      this.secret = secret;
      this.previous = current;
      this.candidates = [next];
      this.phase ^= KEY_PHASE;
    }
    return payload;
  }
}
