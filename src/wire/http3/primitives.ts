/** QPACK's integers and strings (RFC 9204 4.1). They begin inside a byte, so the field tree shows whole lines instead. */
import { toText } from "../../base/bytes/bytes.js";
import type { Reader } from "../../base/bytes/reader.js";
import { decodeHuffman } from "./huffman.js";

const MAX_INTEGER_BITS = 62;

/** From the low `bits` of the next byte on. One that is too long to be legal is infinite, which every use refuses. */
export function readInteger(reader: Reader, bits: number, name: string): number {
  const mask = (1 << bits) - 1;
  let value = reader.u8(name) & mask;
  if (value < mask) return value;
  for (let shift = 0; shift <= MAX_INTEGER_BITS; shift += 7) {
    const byte = reader.u8(name);
    value += (byte & 0x7f) * 2 ** shift;
    if (byte < 0x80) return value;
  }
  return Number.POSITIVE_INFINITY;
}

export interface Literal {
  isHuffman: boolean;
  bytes: Uint8Array;
}

/** The low `bits` of the next byte hold the Huffman flag and the start of the length. */
export function readLiteral(reader: Reader, bits: number, name: string): Literal {
  const isHuffman = (reader.peek() & (1 << (bits - 1))) !== 0;
  return { isHuffman, bytes: reader.bytes(readInteger(reader, bits - 1, `${name} length`), name) };
}

/** A name or a value. The tables count its bytes, which its characters need not match. */
export interface Text {
  text: string;
  size: number;
}

export function textOf({ isHuffman, bytes }: Literal): Text {
  const plain = isHuffman ? decodeHuffman(bytes) : bytes;
  return { text: toText(plain), size: plain.length };
}

export interface FieldLine {
  name: Text;
  value: Text;
}

export const LINE_OVERHEAD = 32;

/** RFC 9204 3.2.1, and RFC 9114 4.2.2 */
export const sizeOf = ({ name, value }: FieldLine): number => name.size + value.size + LINE_OVERHEAD;

export const formatLine = ({ name, value }: FieldLine): string => `${name.text}: ${value.text}`;
