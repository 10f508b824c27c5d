import { copyOf, equalBytes } from "../../base/bytes/bytes.js";
import { Lru } from "../../base/bytes/lru.js";
import { Ranges } from "../../base/bytes/ranges.js";
import type { IpHeader } from "./ip.js";

export const MAX_PENDING_PACKETS = 4096;
const MAX_PENDING_BYTES = 16 * 1024 * 1024;
/** The reassembly timeout of RFC 8200 4.5, in capture time. */
const FRAGMENT_TIMEOUT_SECONDS = 60;
const MAX_PACKET_LENGTH = 65_535;
const MAX_FRAGMENTS_PER_PACKET = 256;

export interface Reassembled {
  payload: Uint8Array;
  /** More than `payload` holds if a fragment was cut by the snap length. */
  length: number;
  frames: number[];
  /** What the fragment at offset 0 names (RFC 8200 4.5). */
  protocol: number;
  /** Two fragments that are not copies of each other claimed the same bytes. */
  overlaps: boolean;
}

class PendingPacket {
  readonly pieces: { offset: number; bytes: Uint8Array }[] = [];
  readonly frames: number[] = [];
  /** What was on the wire, and what of that was captured. */
  readonly sent = new Ranges();
  readonly captured = new Ranges();
  length = Number.POSITIVE_INFINITY;
  size = 0;
  protocol: number | undefined;
  overlaps = false;
  readonly key: string;
  readonly seconds: number;

  constructor(key: string, seconds: number) {
    this.key = key;
    this.seconds = seconds;
  }
}

/** Puts IPv4 and IPv6 fragments together, in any order. Where they overlap, the first to arrive counts. */
export class Defragmenter {
  /** Fragments that were given up on: their packet never became whole, or broke a limit. */
  dropped = 0;
  private readonly pending = new Lru<string, PendingPacket>();
  private size = 0;

  add(ip: IpHeader, bytes: Uint8Array, sentLength: number, frame: number, seconds: number): Reassembled | undefined {
    const offset = ip.fragmentOffset;
    // The protocol is part of a packet's identity in IPv4 (RFC 791 3.2), but not in IPv6.
    const protocol = ip.addressLength === 4 ? ip.protocol : "";
    const packet = this.packetFor(`${ip.source} ${ip.destination} ${protocol} ${ip.identification}`, seconds);
    if (offset + sentLength > MAX_PACKET_LENGTH || packet.frames.length === MAX_FRAGMENTS_PER_PACKET) {
      this.dropped++;
      return undefined;
    }
    if (offset === 0) packet.protocol ??= ip.protocol;
    packet.overlaps ||=
      packet.sent.overlaps(offset, offset + sentLength) &&
      !packet.pieces.some((piece) => piece.offset === offset && equalBytes(piece.bytes, bytes));
    packet.pieces.push({ offset, bytes: copyOf(bytes) });
    packet.frames.push(frame);
    packet.sent.add(offset, offset + sentLength);
    packet.captured.add(offset, offset + bytes.length);
    packet.size += bytes.length;
    this.size += bytes.length;
    if (!ip.moreFragments) packet.length = offset + sentLength;
    if (packet.sent.contiguous < packet.length) return undefined;

    this.remove(packet);
    const payload = Buffer.alloc(Math.min(packet.length, packet.captured.contiguous));
    for (const { offset, bytes } of packet.pieces.reverse()) {
      if (offset < payload.length) payload.set(bytes.subarray(0, payload.length - offset), offset);
    }
    const { length, frames, overlaps } = packet;
    return { payload, length, frames, protocol: packet.protocol ?? ip.protocol, overlaps };
  }

  /** Gives up on all that is still pending. */
  finish(): void {
    while (this.pending.oldest) this.drop(this.pending.oldest);
  }

  private packetFor(key: string, seconds: number): PendingPacket {
    const isStale = (packet: PendingPacket): boolean => Math.abs(seconds - packet.seconds) > FRAGMENT_TIMEOUT_SECONDS;
    for (let oldest = this.pending.oldest; oldest; oldest = this.pending.oldest) {
      if (this.pending.size < MAX_PENDING_PACKETS && this.size < MAX_PENDING_BYTES && !isStale(oldest)) break;
      this.drop(oldest);
    }
    const known = this.pending.get(key);
    if (known && !isStale(known)) return known;
    if (known) this.drop(known);
    const packet = new PendingPacket(key, seconds);
    this.pending.set(key, packet);
    return packet;
  }

  private drop(packet: PendingPacket): void {
    this.dropped += packet.frames.length;
    this.remove(packet);
  }

  private remove(packet: PendingPacket): void {
    this.pending.delete(packet.key);
    this.size -= packet.size;
  }
}
