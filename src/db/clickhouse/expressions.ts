/**
 * Computed values in ClickHouse's SQL, which must agree with filter/evaluate.ts. An expression has any number of
 * values, so each is compiled around a predicate on one of them.
 */
import type { Field } from "../fields/field.js";
import { type Arithmetic, type Conversion, type Expression, MAX_WHOLE, type Slice } from "../filter/expression.js";
import { quote } from "./quote.js";

type Predicate = (value: string) => string;

const numberIn = (hex: string, bits: number): string => `reinterpretAsUInt${bits}(reverse(unhex(${hex})))`;

const CONVERSIONS: Record<Conversion, (value: string) => string> = {
  lower: (text) => `lower(${text})`,
  upper: (text) => `upper(${text})`,
  length: (text) => `length(${text})`,
  digits: (number) => `toString(${number})`,
  decimal: (number) => `toFloat64(${number})`,
  abs: (number) => `abs(${number})`,
  halved: (number) => `intDiv(${number}, 2)`,
  version_number: (text) => numberIn(`substring(${text}, 3, 8)`, 32),
  text_bytes: (text) => `lower(hex(${text}))`,
  address_bytes: (key) => `substring(${key}, 2, 32)`,
  sized: (hex) => `concat(toString(1000000 + length(${hex})), ${hex})`,
};

/** The result, and when there is one. Both branches of a condition are always worked out, so none may fail. */
function calculation(a: string, op: Arithmetic, b: string, isWhole: boolean): [result: string, isValid: string] {
  const asFloat = `(toFloat64(${a}) ${op} toFloat64(${b}))`;
  if (!isWhole) return [asFloat, op === "/" ? `${b} != 0` : "1"];
  const [x, y] = [a, b].map((side) => `toInt64(${side})`);
  const quotient = `intDivOrZero(${x}, ${y})`;
  if (op === "/" || op === "%") return [op === "/" ? quotient : `(${x} - ${quotient} * ${y})`, `${y} != 0`];
  return op === "&" ? [`bitAnd(${x}, ${y})`, "1"] : [`(${x} ${op} ${y})`, `abs(${asFloat}) <= ${MAX_WHOLE}`];
}

function slice(hex: string, ranges: Slice[]): string {
  const size = `toInt64(intDiv(length(${hex}), 2))`;
  const from = (offset: number): string => (offset < 0 ? `(${size} - ${-offset})` : String(offset));
  return ranges.reduceRight((rest, range) => {
    const start = from(range.start);
    const end = "length" in range ? `(${start} + ${range.length})` : `(${from(range.last)} + 1)`;
    const part = `substring(${hex}, toInt64(2 * ${start} + 1), toInt64(2 * (${end} - ${start})))`;
    return `if(${start} >= 0 AND ${end} > ${start} AND ${end} <= ${size}, concat(${part}, ${rest}), '')`;
  }, "''");
}

function masked(hex: string, mask: string, skip: number): string {
  const bytes = (mask.match(/../g) ?? []).map(
    (byte, at) => `hex(bitAnd(${numberIn(`substring(${hex}, ${skip + 2 * at + 1}, 2)`, 8)}, 0x${byte}))`,
  );
  return `substring(concat(substring(${hex}, 1, ${skip}), lower(concat(${bytes}, ''))), 1, length(${hex}))`;
}

export class ExpressionCompiler {
  private readonly column: (field: Field, isKey: boolean) => string;
  private names = 0;

  constructor(column: (field: Field, isKey: boolean) => string) {
    this.column = column;
  }

  /** Whether the predicate holds for some value of the expression. */
  some(expression: Expression, test: Predicate): string {
    switch (expression.op) {
      case "value":
        return test(
          typeof expression.value === "number" ? `toFloat64(${quote(expression.value)})` : quote(expression.value),
        );
      case "fields": {
        const members = expression.members.map((field) => {
          const column = this.column(field, expression.isKey);
          return field.many
            ? this.among(column, test)
            : `(isNotNull(${column}) AND ${test(`assumeNotNull(${column})`)})`;
        });
        return `(${this.guard(expression)} AND (${members.join(" OR ")}))`;
      }
      case "convert":
        return this.mapped(expression.of, CONVERSIONS[expression.to], test);
      case "slice":
        return this.mapped(expression.of, (hex) => slice(hex, expression.ranges), test);
      case "mask":
        return this.mapped(expression.of, (hex) => masked(hex, expression.mask, expression.skip), test);
      case "count": {
        const count = this.count(expression.of);
        return `(${count} >= ${expression.least} AND ${test(count)})`;
      }
      case "min":
      case "max": {
        const anyOf = (predicate: Predicate): string =>
          `(${expression.among.map((part) => this.some(part, predicate)).join(" OR ")})`;
        const beyond = expression.op === "min" ? "<" : ">";
        return anyOf((value) => `(NOT ${anyOf((other) => `(${other} ${beyond} ${value})`)} AND ${test(value)})`);
      }
      default:
        return this.some(expression.left, (a) =>
          this.some(expression.right, (b) => {
            const [result, isValid] = calculation(a, expression.op, b, expression.isWhole);
            return `(${isValid} AND ${this.among(`[${result}]`, test)})`;
          }),
        );
    }
  }

  /** Naming each result keeps the SQL from doubling at every step that uses its input twice. */
  private mapped(of: Expression, compute: (value: string) => string, test: Predicate): string {
    return this.some(of, (value) => this.among(`[${compute(value)}]`, test));
  }

  private among(array: string, test: Predicate): string {
    const name = `item${this.names++}`;
    return `arrayExists(${name} -> ${test(name)}, ${array})`;
  }

  private guard({ when }: Extract<Expression, { op: "fields" }>): string {
    return when ? `ifNull(${this.column(when, false)}, 0) = 1` : "1";
  }

  private count(expression: Expression): string {
    if (expression.op !== "fields") throw new Error("only fields are counted");
    const counts = expression.members.map(
      (field) => `${field.many ? "length" : "isNotNull"}(${this.column(field, false)})`,
    );
    return `toUInt64((${this.guard(expression)}) * (${counts.join(" + ")}))`;
  }
}
