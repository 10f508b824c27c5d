import { toHex } from "../../base/bytes/bytes.js";
import { InputError, messageOf } from "../../base/bytes/errors.js";
import { type Json, jsonInteger } from "../../base/bytes/json.js";
import type { Row } from "../fields/field.js";
import type { Database } from "../store/database.js";
import { formatNeededBy, noteNeed } from "./old-records.js";

const asInputError = (error: unknown): InputError =>
  new InputError(`the query failed: ${messageOf(error)}`, { cause: error });

/** Runs the user's own SQL, if it is one statement that only reads. */
export function runReadOnly(database: Database, sql: string): { keys: string[]; rows: Iterable<Row> } {
  let results: Iterable<unknown[]>;
  const keys: string[] = [];
  try {
    const statement = database.prepare<[], unknown[]>(sql);
    if (!statement.reader || !statement.readonly) {
      throw new Error("`sql` is read-only, and this statement is not a query");
    }
    // A join gives two columns one name, and a row would keep only the second.
    for (const { name } of statement.columns()) keys.push(keys.includes(name) ? `${name}_${keys.length + 1}` : name);
    noteNeed(database, formatNeededBy(`${sql} ${keys}`));
    results = { [Symbol.iterator]: () => statement.raw().safeIntegers().iterate() };
  } catch (error) {
    throw asInputError(error);
  }
  function* rows(): Iterable<Row> {
    try {
      for (const values of results) yield Object.fromEntries(keys.map((key, index) => [key, asJson(values[index])]));
    } catch (error) {
      throw asInputError(error);
    }
  }
  return { keys, rows: rows() };
}

function asJson(value: unknown): Json {
  return typeof value === "bigint" ? jsonInteger(value) : value instanceof Uint8Array ? toHex(value) : (value as Json);
}
