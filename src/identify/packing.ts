import { varintWidth } from "../bytes/varint.js";
import type { Frame } from "../quic/frames.js";
import { DCID_AT, LONG_FORM, type LongHeader } from "../quic/header.js";
import { type OpenedPacket, packetNumberLength } from "../quic/protection.js";

/** What lies around the CRYPTO frames: PADDING before, between or after them, zeros after the packet, or PING. */
export const FILLERS = { before: 1, between: 2, after: 4, datagram: 8, ping: 16 } as const;

/** A letter for each of FILLERS, from the lowest bit up. */
const LETTERS = [..."bmadp"];
const FILLER_TEXTS = Array.from({ length: 1 << LETTERS.length }, (_, bits) =>
  LETTERS.filter((_letter, bit) => bits & (1 << bit)).join(""),
);

/** How a hello was put into Initial packets, beyond what a record has columns for. */
export class Packing {
  /** The lowest packet number, since the network may reorder packets. It is -1 until a packet is noted. */
  firstNumber = -1;
  /** In bytes: of that packet's number, and of its Length field. */
  numberWidth = 0;
  lengthWidth = 0;
  /** The FILLERS of all its packets. */
  fillers = 0;

  /** Call for each whole client Initial that brings new bytes of the first hello. */
  note(datagram: Uint8Array, header: LongHeader, opened: OpenedPacket, frames: readonly Frame[]): void {
    if (this.firstNumber < 0 || opened.packetNumber < this.firstNumber) {
      const tokenLengthAt = header.start + DCID_AT + header.dcid.length + 1 + header.scid.length;
      const lengthAt = tokenLengthAt + varintWidth(datagram[tokenLengthAt]) + header.token.length;
      this.firstNumber = opened.packetNumber;
      this.numberWidth = packetNumberLength(opened.firstByte);
      this.lengthWidth = header.protectedAt - lengthAt;
    }
    let hasCrypto = false;
    let hasPadding = false;
    for (const { type } of frames) {
      if (type === "PADDING") hasPadding = true;
      else if (type === "PING") this.fillers |= FILLERS.ping;
      else if (type === "CRYPTO") {
        if (hasPadding) this.fillers |= hasCrypto ? FILLERS.between : FILLERS.before;
        hasCrypto = true;
        hasPadding = false;
      }
    }
    if (hasPadding) this.fillers |= FILLERS.after;
    if (header.end < datagram.length && !(datagram[header.end] & LONG_FORM)) this.fillers |= FILLERS.datagram;
  }

  /** As it is stored, such as `1/1/2/bmap`: the four members in order. Null if no packet was noted. */
  get text(): string | null {
    if (this.firstNumber < 0) return null;
    return `${this.firstNumber}/${this.numberWidth}/${this.lengthWidth}/${FILLER_TEXTS[this.fillers]}`;
  }

  /** The reverse of `text`. Of any other text, nothing is known. */
  static parse(text: string | null): Packing {
    const packing = new Packing();
    const match = text?.match(/^(\d+)\/([1-4])\/([1248])\/(b?m?a?d?p?)$/);
    if (!match) return packing;
    [packing.firstNumber, packing.numberWidth, packing.lengthWidth] = match.slice(1, 4).map(Number);
    packing.fillers = FILLER_TEXTS.indexOf(match[4]);
    return packing;
  }
}
