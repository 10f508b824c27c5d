/**
 * Counts records by keys that have few values. SQLite can only group by sorting, which takes five times as long as
 * reading. So it lists one number for each record, whose digits are the keys, and those are counted here.
 */
import { inBatches } from "../../base/bytes/batches.js";
import { statement } from "../store/connection.js";
import type { SqlRunner } from "./groups.js";
import type { Condition } from "./sqlite-dialect.js";

/** Bounds the memory that the lists take. */
const IDS_AT_ONCE = 2 ** 17;

/** An expression on `records r` that gives a whole number below `size`, and what that stands for. */
export interface Digit<T> {
  sql: string;
  size: number;
  read(digit: number): T;
}

/** Only the last key may be without a size. */
export const numberBelow = (sql: string, size = Infinity): Digit<number> => ({ sql, size, read: Number });
export const whether = (test: string): Digit<boolean> => ({ sql: `iif(${test}, 1, 0)`, size: 2, read: Boolean });
export const oneOf = (sql: string, values: readonly string[]): Digit<string | null> => ({
  sql: `CASE ${sql} ${values.map((value, index) => `WHEN '${value}' THEN ${index + 1}`).join(" ")} ELSE 0 END`,
  size: values.length + 1,
  read: (digit) => values[digit - 1] ?? null,
});

type Digits = Record<string, Digit<unknown>>;

/** The records that agree in all keys. */
export type Kind<Keys extends Digits> = { [Name in keyof Keys]: ReturnType<Keys[Name]["read"]> } & { count: number };

export const lastIdIn = ({ database }: SqlRunner, table: string): number =>
  Number(statement(database, `SELECT max(id) FROM main.${table}`).pluck().get());

function kindOf<Keys extends Digits>(keys: Keys, number: number): Kind<Keys> {
  const kind: Record<string, unknown> = { count: 0 };
  let rest = number;
  for (const [name, { size, read }] of Object.entries(keys)) {
    kind[name] = read(rest % size);
    rest = Math.floor(rest / size);
  }
  return kind as Kind<Keys>;
}

/** Tests of an id that together choose the records, in the order in which they were stored. */
function* batchesOf(source: SqlRunner, condition: Condition): Iterable<string> {
  if (condition.sql === "1") {
    for (let done = 0; done < lastIdIn(source, "records"); done += IDS_AT_ONCE)
      yield `BETWEEN ${done + 1} AND ${done + IDS_AT_ONCE}`;
    return;
  }
  const [[list]] = source.rows(`SELECT json_group_array(r.id) FROM records r WHERE ${condition.sql}`, condition);
  for (const ids of inBatches(new Float64Array(JSON.parse(String(list))).sort(), IDS_AT_ONCE)) {
    const [first, last] = [ids[0], ids[ids.length - 1]];
    yield last - first < ids.length ? `BETWEEN ${first} AND ${last}` : `IN (SELECT value FROM json_each('[${ids}]'))`;
  }
}

/** `visit` gets the records in batches: the kind of each, and a list of values for each of `columns`. */
export function kindsOf<Keys extends Digits>(
  source: SqlRunner,
  condition: Condition,
  keys: Keys,
  columns: readonly string[] = [],
  visit?: (kinds: Kind<Keys>[], ...lists: never[]) => void,
): Kind<Keys>[] {
  const number = Object.values(keys).reduceRight(
    (higher, { sql, size }) => (higher ? `(${sql}) + ${size} * (${higher})` : sql),
    "",
  );
  const kinds = new Map<number, Kind<Keys>>();
  const count = (number: number): Kind<Keys> => {
    const kind = kinds.get(number) ?? kindOf(keys, number);
    if (kind.count++ === 0) kinds.set(number, kind);
    return kind;
  };
  const selected = [number, ...columns].map((column) => `json_group_array(${column})`);
  for (const batch of batchesOf(source, condition)) {
    const [row] = source.rows(`SELECT ${selected} FROM records r WHERE r.id ${batch}`, condition);
    const [numbers, ...lists] = row.map((list) => JSON.parse(String(list)));
    const counted = numbers.map(count);
    visit?.(counted, ...(lists as never[]));
  }
  return [...kinds.values()];
}
