import { varintWidth } from "../../base/bytes/varint.js";
import type { QuicFrame } from "../../wire/quic/frames.js";
import { DCID_AT, LONG_FORM, type LongHeader } from "../../wire/quic/header.js";
import { type OpenedPacket, packetNumberLength } from "../../wire/quic/protection.js";

/**
 * How the frames lie: PADDING before, between or after the CRYPTO frames, zeros after the packet, a PING, or a CRYPTO
 * frame that comes after one with a higher offset.
 */
export const LAYOUT = { before: 1, between: 2, after: 4, datagram: 8, ping: 16, reversed: 32 } as const;

/** A letter for each of LAYOUT, from the lowest bit up. */
const LETTERS = [..."bmadpr"];
const LAYOUT_TEXTS = Array.from({ length: 1 << LETTERS.length }, (_, bits) =>
  LETTERS.filter((_letter, bit) => bits & (1 << bit)).join(""),
);

const MAX_PARSED = 1024;
const parsed = new Map<string | null, Packing>();

/** How a hello was put into Initial packets, beyond what a record has columns for. */
export class Packing {
  /** The lowest packet number, since the network may reorder packets. It is -1 until a packet is noted. */
  firstNumber = -1;
  /** In bytes: of that packet's number, and of its Length field. */
  numberWidth = 0;
  lengthWidth = 0;
  /** The LAYOUT bits of all its packets. */
  layout = 0;

  /** Call for each whole client Initial that brings new bytes of the first hello. */
  note(datagram: Uint8Array, header: LongHeader, opened: OpenedPacket, frames: readonly QuicFrame[]): void {
    if (this.firstNumber < 0 || opened.packetNumber < this.firstNumber) {
      const tokenLengthAt = header.start + DCID_AT + header.dcid.length + 1 + header.scid.length;
      const lengthAt = tokenLengthAt + varintWidth(datagram[tokenLengthAt]) + header.token.length;
      this.firstNumber = opened.packetNumber;
      this.numberWidth = packetNumberLength(opened.firstByte);
      this.lengthWidth = header.protectedAt - lengthAt;
    }
    let lastOffset = -1;
    let hasPadding = false;
    for (const frame of frames) {
      if (frame.type === "PADDING") hasPadding = true;
      else if (frame.type === "PING") this.layout |= LAYOUT.ping;
      else if (frame.type === "CRYPTO") {
        if (hasPadding) this.layout |= lastOffset >= 0 ? LAYOUT.between : LAYOUT.before;
        if (frame.offset < lastOffset) this.layout |= LAYOUT.reversed;
        lastOffset = frame.offset;
        hasPadding = false;
      }
    }
    if (hasPadding) this.layout |= LAYOUT.after;
    if (header.end < datagram.length && !(datagram[header.end] & LONG_FORM)) this.layout |= LAYOUT.datagram;
  }

  /** As it is stored, such as `1/1/2/bmapr`: the four members in order. Null if no packet was noted. */
  get text(): string | null {
    if (this.firstNumber < 0) return null;
    return `${this.firstNumber}/${this.numberWidth}/${this.lengthWidth}/${LAYOUT_TEXTS[this.layout]}`;
  }

  /** The reverse of `text`. Of any other text, nothing is known. The result is shared, and must not be changed. */
  static parse(text: string | null): Packing {
    let packing = parsed.get(text);
    if (packing) return packing;
    if (parsed.size === MAX_PARSED) parsed.clear();
    packing = new Packing();
    parsed.set(text, packing);
    const match = text?.match(/^(\d+)\/([1-4])\/([1248])\/(b?m?a?d?p?r?)$/);
    if (!match) return packing;
    [packing.firstNumber, packing.numberWidth, packing.lengthWidth] = match.slice(1, 4).map(Number);
    packing.layout = LAYOUT_TEXTS.indexOf(match[4]);
    return packing;
  }
}
