/** What a filter means. SQLite calls this for computed values, and ClickHouse's SQL is held to it by a test. */
import { toHex } from "../../base/bytes/bytes.js";
import type { Field } from "../fields/field.js";
import {
  type Arithmetic,
  type Conversion,
  type Expression,
  MAX_WHOLE,
  type Slice,
  sized,
  type Value,
} from "./expression.js";
import type { Computed, Filter, OrderOperator, Test } from "./filter.js";
import { type Matcher, matcherFor } from "./matcher.js";

/** A field's values or keys, in the handshake or frame at hand. */
export type ValuesOf = (field: Field, isKey: boolean) => readonly Value[];

export function holds(filter: Filter, valuesOf: ValuesOf): boolean {
  const isTrue = (part: Filter): boolean => holds(part, valuesOf);
  switch (filter.kind) {
    case "and":
      return filter.parts.every(isTrue);
    case "or":
      return filter.parts.some(isTrue);
    case "xor":
      return filter.parts.filter(isTrue).length % 2 === 1;
    case "not":
      return !isTrue(filter.part);
    case "test":
      return valuesOf(filter.field, true).some((value) => passes(value, filter.test));
    case "some":
      return evaluate(filter.of, valuesOf).some(
        (value) => filter.tests.some((test) => passes(value, test)) !== filter.isNegated,
      );
    case "pair": {
      const right = evaluate(filter.right, valuesOf);
      return evaluate(filter.left, valuesOf).some((a) =>
        right.some((b) => pairHolds(a, filter, b) !== filter.isNegated),
      );
    }
  }
}

/** Text is ordered by its bytes, as both databases do it. */
function compare(a: Value, b: Value): number {
  if (a === b) return 0;
  if (typeof a === "string" || typeof b === "string") return Buffer.compare(Buffer.from(`${a}`), Buffer.from(`${b}`));
  return a < b ? -1 : a > b ? 1 : 0;
}

function compares(a: Value, op: OrderOperator | "==", b: Value): boolean {
  const order = compare(a, b);
  return op.includes(order < 0 ? "<" : order > 0 ? ">" : "=");
}

function pairHolds(a: Value, { op, isBytes }: Extract<Computed, { kind: "pair" }>, b: Value): boolean {
  if (op !== "contains") return compares(a, op, b);
  const encoding = isBytes ? "hex" : "utf8";
  // As in Wireshark, empty bytes contain nothing, and nothing contains empty text.
  return (isBytes ? a : b) !== "" && Buffer.from(String(a), encoding).includes(Buffer.from(String(b), encoding));
}

const matchers = new WeakMap<Test, Matcher>();

function passes(value: Value, test: Test): boolean {
  switch (test.op) {
    case "present":
      return true;
    case "in":
      return test.values.includes(value);
    case "between":
      return compares(value, ">=", test.low) && compares(value, "<=", test.high);
    case "contains":
      return String(value).includes(test.text);
    case "matches": {
      const matches = matchers.get(test) ?? matcherFor(test.text);
      matchers.set(test, matches);
      return matches(String(value));
    }
    case "glob":
    case "listed":
      throw new Error(`a filter's text cannot give a ${test.op} test`);
    default:
      return compares(value, test.op, test.value);
  }
}

const CONVERSIONS: Record<Conversion, (value: Value) => Value> = {
  lower: (text) => String(text).replace(/[A-Z]+/g, (letters) => letters.toLowerCase()),
  upper: (text) => String(text).replace(/[a-z]+/g, (letters) => letters.toUpperCase()),
  length: (text) => BigInt(Buffer.byteLength(String(text))),
  digits: String,
  decimal: Number,
  abs: (number) => (Number(number) < 0 ? -number : number),
  halved: (number) => BigInt(number) / 2n,
  version_number: BigInt,
  text_bytes: (text) => toHex(Buffer.from(String(text))),
  address_bytes: (key) => String(key).slice(1),
  sized: (hex) => sized(String(hex)),
};

export function evaluate(expression: Expression, valuesOf: ValuesOf): readonly Value[] {
  const values = (part: Expression): readonly Value[] => evaluate(part, valuesOf);
  switch (expression.op) {
    case "value":
      return [expression.value];
    case "fields": {
      const { members, when, isKey } = expression;
      return when && !valuesOf(when, false).includes(1n) ? [] : members.flatMap((field) => valuesOf(field, isKey));
    }
    case "convert":
      return values(expression.of).map((value) => CONVERSIONS[expression.to](value));
    case "slice":
      return values(expression.of).map((hex) => slice(String(hex), expression.ranges));
    case "mask":
      return values(expression.of).map((hex) => masked(String(hex), expression.mask, expression.skip));
    case "count": {
      const { length } = values(expression.of);
      return length < expression.least ? [] : [BigInt(length)];
    }
    case "min":
    case "max": {
      const sorted = expression.among.flatMap(values).sort(compare);
      return expression.op === "min" ? sorted.slice(0, 1) : sorted.slice(-1);
    }
    default: {
      const { op, isWhole } = expression;
      const right = values(expression.right);
      return values(expression.left).flatMap((a) => right.flatMap((b) => calculate(a, op, b, isWhole) ?? []));
    }
  }
}

function slice(hex: string, ranges: Slice[]): string {
  const size = hex.length / 2;
  const from = (offset: number): number => (offset < 0 ? size + offset : offset);
  let sliced = "";
  for (const range of ranges) {
    const start = from(range.start);
    const end = "length" in range ? start + range.length : from(range.last) + 1;
    if (start < 0 || end <= start || end > size) break;
    sliced += hex.slice(2 * start, 2 * end);
  }
  return sliced;
}

function masked(hex: string, mask: string, skip: number): string {
  const digits = [...hex.slice(skip, skip + mask.length)];
  return (
    hex.slice(0, skip) +
    digits.map((digit, at) => (Number(`0x${digit}`) & Number(`0x${mask[at]}`)).toString(16)).join("")
  );
}

function calculate(a: Value, op: Arithmetic, b: Value, isWhole: boolean): Value | undefined {
  const [x, y] = [Number(a), Number(b)];
  if ((op === "/" || op === "%") && y === 0) return undefined;
  const approximate = op === "+" ? x + y : op === "-" ? x - y : op === "*" ? x * y : x / y;
  if (!isWhole) return approximate;
  return "+-*".includes(op) && Math.abs(approximate) > MAX_WHOLE
    ? undefined
    : WHOLE_ARITHMETIC[op](BigInt(a), BigInt(b));
}

const WHOLE_ARITHMETIC: Record<Arithmetic, (a: bigint, b: bigint) => bigint> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
  "&": (a, b) => a & b,
};
