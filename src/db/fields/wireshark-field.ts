import { toHex } from "../../base/bytes/bytes.js";
import type { FieldType } from "./field.js";

/** A type of `tshark -G fields`, with the base that tshark prints it in. */
export interface WiresharkType {
  type: FieldType;
  /** It is printed in hex, with so many digits. */
  digits?: number;
  /** Between its bytes. */
  separator?: string;
  /** It is a time that is printed as a date, not in seconds. */
  isDate?: boolean;
  names?: Record<number, string>;
}

export const named = (names: Record<number, string>): WiresharkType => ({ type: "integer", names });
export const inHex = (digits: number, names?: Record<number, string>): WiresharkType => ({
  type: "integer",
  digits,
  names,
});
export const UINT: WiresharkType = { type: "integer" };
export const BYTES: WiresharkType = { type: "hex" };
export const STRING: WiresharkType = { type: "text" };
export const BOOLEAN: WiresharkType = { type: "boolean" };
/** A heading in Wireshark's tree, or a protocol: it is there or not. */
export const LABEL = BOOLEAN;
export const VERSION: WiresharkType = { type: "version" };

export type Occurrence = number | bigint | boolean | string | Uint8Array;

/** A name's type, and how to read its occurrences off something. */
export type WiresharkField<Subject> = readonly [type: WiresharkType, read: (subject: Subject) => readonly Occurrence[]];

/** In the form that filters compare. The only fractions are spans of time, which occur in nanoseconds. */
export function comparable(occurrence: Occurrence, type?: FieldType): string | number | bigint {
  if (occurrence instanceof Uint8Array) return toHex(occurrence);
  if (typeof occurrence === "string") return occurrence;
  return type === "number" ? Number(occurrence) / 1e9 : BigInt(occurrence);
}
