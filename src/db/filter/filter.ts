import { InputError } from "../../base/bytes/errors.js";
import type { Field } from "../fields/field.js";
import { type Expression, type FieldInput, inputsOf, type Value } from "./expression.js";

export type { Value };

export type OrderOperator = "<" | "<=" | ">" | ">=";

/** A question about one value. */
export type Test =
  | { op: "present" }
  | { op: "in"; values: Value[] }
  | { op: OrderOperator; value: Value }
  | { op: "between"; low: Value; high: Value }
  | { op: "contains"; text: string }
  /** With a pattern from `translatePattern`. */
  | { op: "matches"; text: string }
  /** With `*` and `?`. */
  | { op: "glob"; text: string }
  /** A server name that fits any of a watch list's patterns, of which there may be very many. */
  | { op: "listed"; patterns: readonly string[] };

/** A question about computed values, which no index can answer. */
export type Computed =
  /** Some value passes one of the tests, or with `isNegated` fails them all. */
  | { kind: "some"; of: Expression; tests: Test[]; isNegated: boolean }
  /** `op` holds between some value on the left and some value on the right. */
  | {
      kind: "pair";
      left: Expression;
      op: "==" | OrderOperator | "contains";
      right: Expression;
      isNegated: boolean;
      isBytes: boolean;
    };

export const inputsOfAll = (filter: Computed): FieldInput[] =>
  (filter.kind === "some" ? [filter.of] : [filter.left, filter.right]).flatMap(inputsOf);

/**
 * What every dialect of SQL is compiled from. A test holds if any of the field's values passes it, and so is false,
 * never null, for a field that is absent.
 */
export type Filter =
  | { kind: "and" | "or" | "xor"; parts: Filter[] }
  | { kind: "not"; part: Filter }
  | { kind: "test"; field: Field; test: Test }
  | Computed;

export const EVERYTHING: Filter = { kind: "and", parts: [] };

export const allOf = (...parts: Filter[]): Filter => (parts.length === 1 ? parts[0] : { kind: "and", parts });
export const anyOf = (...parts: Filter[]): Filter => (parts.length === 1 ? parts[0] : { kind: "or", parts });
export const not = (part: Filter): Filter => ({ kind: "not", part });

/** A stretch of a filter's text. */
export interface TextRange {
  start: number;
  length: number;
}

/** A mistake in a filter, and where it is. */
export class FilterError extends InputError {
  readonly filter: string;
  readonly start: number;
  readonly length: number;

  constructor(message: string, filter: string, { start, length }: TextRange) {
    super(message);
    this.filter = filter;
    this.start = start;
    this.length = Math.max(1, length);
  }
}

/** The parts of the SQL that differ between databases. `not` must give 0 or 1. */
export interface Dialect {
  test(field: Field, test: Test): string;
  computed(filter: Computed): string;
  not(condition: string): string;
}

export function compileFilter(filter: Filter, dialect: Dialect): string {
  if (filter.kind === "test") return dialect.test(filter.field, filter.test);
  if (filter.kind === "not") return dialect.not(compileFilter(filter.part, dialect));
  if (filter.kind === "some" || filter.kind === "pair") return dialect.computed(filter);
  const parts = filter.parts.map((part) => compileFilter(part, dialect));
  if (filter.kind === "xor")
    return `((${parts.map((part) => `(${dialect.not(part)})`).join(" + ")} + ${parts.length}) % 2 = 1)`;
  if (parts.length === 0) return filter.kind === "and" ? "1" : "0";
  return `(${parts.join(` ${filter.kind.toUpperCase()} `)})`;
}
