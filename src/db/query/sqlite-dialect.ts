import { fromHex } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { reverse } from "../../base/text/host.js";
import { formatAddress } from "../../wire/net/address.js";
import type { Field, Scope } from "../fields/field.js";
import {
  type Computed,
  compileFilter,
  type Dialect,
  type Filter,
  inputsOfAll,
  type Test,
  type Value,
} from "../filter/filter.js";
import { registerFilter } from "./sqlite-computed.js";
import { anyPatternSql } from "./sqlite-patterns.js";

/** For each scope: its table, and the column of `records r` that leads there. */
export const SCOPES: Record<Exclude<Scope, "record">, { table: string; id: string; via: string }> = {
  name: { table: "server_names n", id: "n.id", via: "name_id" },
  shape: { table: "shapes s", id: "s.id", via: "shape_id" },
  capture: { table: "captures c", id: "c.id", via: "capture_id" },
  hello: { table: "raw_hellos x", id: "x.handshake_id", via: "id" },
  decrypted: { table: "decrypted d", id: "d.handshake_id", via: "id" },
};

/** The joins that the fields' SQL needs, from a table or subquery called `r`. */
export function joinsFor(fields: readonly Field[]): string {
  const scopes = new Set(fields.flatMap(({ scope }) => (scope === "record" ? [] : [SCOPES[scope]])));
  return [...scopes].map(({ table, id, via }) => `LEFT JOIN ${table} ON ${id} = r.${via}`).join(" ");
}

/** SQLite's limit on the parameters of a statement. */
const MAX_VALUES = 32_766;

export interface Condition {
  sql: string;
  /** Every value that the user gave is one of these, and none is in the SQL. */
  parameters: Record<string, Value>;
}

/** A condition on `records r`. A test of a shared table runs once for each of its rows, and then uses an index. */
export function conditionOf(filter: Filter): Condition {
  const parameters: Record<string, Value> = {};
  let count = 0;
  const bind = (value: Value): string => {
    if (count === MAX_VALUES) throw new InputError(`the filter has more than ${MAX_VALUES} values. Split it up`);
    parameters[`p${count}`] = value;
    return `@p${count++}`;
  };
  const dialect: Dialect = {
    not: (condition) => `(${condition}) IS NOT 1`,
    computed: (filter) => computedSql(filter, bind),
    test(field, test) {
      const condition = testSql(field, test, bind);
      if (field.scope === "record") return condition;
      const { table, id, via } = SCOPES[field.scope];
      if (field.scope === "hello") return `EXISTS (SELECT 1 FROM ${table} WHERE ${id} = r.id AND ${condition})`;
      return `r.${via} IN (SELECT ${id} FROM ${table} WHERE ${condition})`;
    },
  };
  return { sql: compileFilter(filter, dialect), parameters };
}

const addressOf = (key: Value): string => formatAddress(fromHex(String(key).slice(1)));

/** How all addresses between two keys start when spelled out. Zeros end it, since IPv6 may leave them out. */
function sharedStart(low: Value, high: Value): string {
  const [from, to] = [low, high].map((key): string[] => addressOf(key).match(/\w*[.:]/g) ?? []);
  const end = from.findIndex((part, at) => part !== to[at] || /^0?:/.test(part));
  return from.slice(0, end < 0 ? undefined : end).join("");
}

function testSql(field: Field, test: Test, bind: (value: Value) => string): string {
  if (field.many) {
    const item = field.type === "integer" ? "CAST(item.value AS INTEGER)" : "item.value";
    return `EXISTS (SELECT 1 FROM json_each(${field.sql}) item WHERE ${predicate(item, test, bind)})`;
  }
  // An address has one stored spelling, so only its order needs the key, which costs a call for each row.
  if (field.type === "address" && test.op === "present") return predicate(field.sql, test, bind);
  if (field.type === "address" && test.op === "in") {
    const values = test.values.map(addressOf);
    return predicate(field.sql, { op: "in", values }, bind);
  }
  if (field.type === "address" && test.op === "between") {
    return `(${field.sql} GLOB ${bind(`${sharedStart(test.low, test.high)}*`)} AND ${predicate(`${field.key}`, test, bind)})`;
  }
  const isHost = field.type === "host";
  return predicate(`(${field.key ?? field.sql})`, isHost ? forReversedKey(test) : test, bind, isHost);
}

/** SQLite fetches the fields, and `holds` works out the rest: once for each shared row, if they all lie in one. */
function computedSql(filter: Computed, bind: (value: Value) => string): string {
  const inputs = inputsOfAll(filter);
  const [{ scope }] = inputs.map(({ field }) => field);
  const isShared =
    (scope === "name" || scope === "shape" || scope === "capture") &&
    inputs.every(({ field }) => field.scope === scope);
  const values = inputs.map(({ field, isKey }) => {
    const value = !isKey || !field.key ? field.sql : field.type === "host" ? `reversed(${field.key})` : field.key;
    if (isShared || field.scope === "record") return value;
    const { table, id, via } = SCOPES[field.scope];
    return `(SELECT ${value} FROM ${table} WHERE ${id} = r.${via})`;
  });
  const call = `holds(${[bind(registerFilter(filter, inputs)), ...values]})`;
  return isShared
    ? `r.${SCOPES[scope].via} IN (SELECT ${SCOPES[scope].id} FROM ${SCOPES[scope].table} WHERE ${call})`
    : call;
}

function forReversedKey(test: Test): Test {
  if (test.op === "in") return { op: "in", values: test.values.map((value) => reverse(String(value))) };
  return test.op === "glob" || test.op === "contains" ? { op: test.op, text: reverse(test.text) } : test;
}

function predicate(value: string, test: Test, bind: (value: Value) => string, isReversed = false): string {
  switch (test.op) {
    case "present":
      return `${value} NOTNULL`;
    case "in":
      return `${value} IN (${test.values.map(bind)})`;
    case "between":
      return `${value} BETWEEN ${bind(test.low)} AND ${bind(test.high)}`;
    case "contains":
      return `instr(${value}, ${bind(test.text)}) > 0`;
    case "matches":
      return `matches(${bind(test.text)}, ${isReversed ? `reversed${value}` : value})`;
    case "listed":
      return anyPatternSql(value, test.patterns, bind);
    case "glob": {
      // The range lets an index answer a pattern that starts with plain text.
      const [prefix] = test.text.split(/[*?]/);
      const range = prefix && `${value} BETWEEN ${bind(prefix)} AND ${bind(`${prefix}\u{10ffff}`)} AND `;
      return `(${range}${value} GLOB ${bind(test.text.replaceAll("[", "[[]"))})`;
    }
    default:
      return `${value} ${test.op} ${bind(test.value)}`;
  }
}

export function sortKey(field: Field): string {
  if (field.many) return `json_extract(${field.sql}, '$[0]')`;
  return field.type === "host" ? `lower(${field.sql})` : (field.key ?? field.sql);
}
