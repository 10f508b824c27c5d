import type { Field } from "../fields/field.js";

/**
 * In the form that a field's key has: see `Field.key`. Whole numbers and times are bigints, and bytes are hex. A host is
 * normalized, but not reversed.
 */
export type Value = string | number | bigint;

/** Offsets below 0 count from the end. */
export type Slice = { start: number; length: number } | { start: number; last: number };

export type Arithmetic = "+" | "-" | "*" | "/" | "%" | "&";

/** Just under 2^63, by a margin that lets floating point tell whether a result fits. */
export const MAX_WHOLE = 9.2e18;

export type Conversion =
  | "lower"
  | "upper"
  /** Of text, in bytes. */
  | "length"
  /** A whole number in decimal. */
  | "digits"
  | "decimal"
  | "abs"
  | "halved"
  | "version_number"
  | "text_bytes"
  | "address_bytes"
  /** Bytes with their length in front, since Wireshark sorts the shorter first. */
  | "sized";

/** Stands for any number of values: none where a field is absent, and several where it is a list. */
export type Expression =
  | { op: "value"; value: Value }
  /** The values of all the members, if the boolean field `when` is true. */
  | { op: "fields"; members: readonly Field[]; when?: Field; isKey: boolean }
  | { op: "convert"; to: Conversion; of: Expression }
  /** The ranges up to the first that does not fit. */
  | { op: "slice"; of: Expression; ranges: Slice[] }
  /** Bytes and a mask, as far as both reach, after `skip` characters that stay. */
  | { op: "mask"; of: Expression; mask: string; skip: number }
  /** Each value with each. A division by 0 has no value, and nor has a whole number beyond `MAX_WHOLE`. */
  | { op: Arithmetic; left: Expression; right: Expression; isWhole: boolean }
  /** No value if there are fewer than `least`. */
  | { op: "count"; of: Expression; least: 0 | 1 }
  | { op: "min" | "max"; among: Expression[] };

/** A field, and the form that an expression reads it in. */
export interface FieldInput {
  field: Field;
  isKey: boolean;
}

export function inputsOf(expression: Expression): FieldInput[] {
  if (expression.op === "value") return [];
  if (expression.op === "fields") {
    const { members, when, isKey } = expression;
    return [...members.map((field) => ({ field, isKey })), ...(when ? [{ field: when, isKey: false }] : [])];
  }
  if ("of" in expression) return inputsOf(expression.of);
  return ("among" in expression ? expression.among : [expression.left, expression.right]).flatMap(inputsOf);
}

export const sized = (hex: string): string => `${1e6 + hex.length}${hex}`;
