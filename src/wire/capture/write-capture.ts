import { concat } from "../../base/bytes/bytes.js";
import { nanosecondsOf, type Time } from "./frame.js";
import {
  BYTE_ORDER_MAGIC,
  ENHANCED_PACKET,
  INTERFACE_DESCRIPTION,
  OPTION_TIME_RESOLUTION,
  SECTION_HEADER,
} from "./pcapng.js";

const SNAP_LENGTH = 262_144;

export interface OutgoingFrame {
  time: Time | null;
  linkType: number;
  bytes: Uint8Array;
  originalLength: number;
}

/** Encodes a capture piece by piece; the caller writes the pieces out. */
export interface CaptureEncoder {
  header(): Uint8Array;
  frame(frame: OutgoingFrame): Uint8Array;
}

function words(...values: number[]): Uint8Array {
  const bytes = Buffer.allocUnsafe(values.length * 4);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, index * 4);
  return bytes;
}

/** Classic pcap, in which all frames share one link type. */
export function pcapEncoder(linkType: number, digits: 6 | 9 = 6): CaptureEncoder {
  return {
    header: () => words(digits === 6 ? 0xa1b2c3d4 : 0xa1b23c4d, 0x0004_0002, 0, 0, SNAP_LENGTH, linkType),
    frame({ time, bytes, originalLength }) {
      const fraction = Math.floor((time?.nanos ?? 0) / 10 ** (9 - digits));
      return concat(words((time?.seconds ?? 0) >>> 0, fraction, bytes.length, originalLength), bytes);
    },
  };
}

/** pcapng in nanoseconds, with an interface for each link type. */
export function pcapngEncoder(): CaptureEncoder {
  const linkTypes: number[] = [];
  return {
    header: () => block(SECTION_HEADER, words(BYTE_ORDER_MAGIC, 1, 0xffffffff, 0xffffffff)),
    frame({ time, linkType, bytes, originalLength }) {
      const blocks: Uint8Array[] = [];
      if (!linkTypes.includes(linkType)) {
        linkTypes.push(linkType);
        blocks.push(block(INTERFACE_DESCRIPTION, words(linkType, 0, (1 << 16) | OPTION_TIME_RESOLUTION, 9, 0)));
      }
      const ticks = time ? nanosecondsOf(time) : 0n;
      const [high, low] = [Number(ticks >> 32n), Number(ticks & 0xffffffffn)];
      const fields = words(linkTypes.indexOf(linkType), high, low, bytes.length, originalLength);
      return concat(...blocks, block(ENHANCED_PACKET, concat(fields, bytes)));
    },
  };
}

function block(type: number, body: Uint8Array): Uint8Array {
  const padding = new Uint8Array(-body.length & 3);
  const length = 12 + body.length + padding.length;
  return concat(words(type, length), body, padding, words(length));
}
