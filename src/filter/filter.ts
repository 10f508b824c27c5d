import { InputError } from "../bytes/errors.js";
import type { Field } from "../fields/field.js";

/** In the form that a field's key has: see `Field.key`. A host is normalized, but not reversed. */
export type Value = string | number | bigint;

/** A question about one value. */
export type Test =
  | { op: "present" }
  | { op: "in"; values: Value[] }
  | { op: "<" | "<=" | ">" | ">="; value: Value }
  | { op: "between"; low: Value; high: Value }
  | { op: "contains" | "matches"; text: string }
  /** With `*` and `?`. */
  | { op: "glob"; text: string };

/**
 * What every dialect of SQL is compiled from. A test holds if any of the field's values passes it, and so is false,
 * never null, for a field that is absent.
 */
export type Filter =
  { kind: "and" | "or"; parts: Filter[] } | { kind: "not"; part: Filter } | { kind: "test"; field: Field; test: Test };

export const EVERYTHING: Filter = { kind: "and", parts: [] };

export const allOf = (...parts: Filter[]): Filter => (parts.length === 1 ? parts[0] : { kind: "and", parts });
export const anyOf = (...parts: Filter[]): Filter => (parts.length === 1 ? parts[0] : { kind: "or", parts });

/** A mistake in a filter, and where it is. */
export class FilterError extends InputError {
  readonly filter: string;
  readonly start: number;
  readonly length: number;

  constructor(message: string, filter: string, { start, length }: { start: number; length: number }) {
    super(message);
    this.filter = filter;
    this.start = start;
    this.length = Math.max(1, length);
  }
}

/** What a dialect must say for itself. */
export interface Dialect {
  test(field: Field, test: Test): string;
  not(condition: string): string;
}

export function compileFilter(filter: Filter, dialect: Dialect): string {
  if (filter.kind === "test") return dialect.test(filter.field, filter.test);
  if (filter.kind === "not") return dialect.not(compileFilter(filter.part, dialect));
  if (filter.parts.length === 0) return filter.kind === "and" ? "1" : "0";
  return `(${filter.parts.map((part) => compileFilter(part, dialect)).join(` ${filter.kind.toUpperCase()} `)})`;
}
