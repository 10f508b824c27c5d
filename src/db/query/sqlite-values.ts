/** Reads many fields of many handshakes. */
import { inBatches } from "../../base/bytes/batches.js";
import { groupBy } from "../../base/bytes/group-by.js";
import { Lru } from "../../base/bytes/lru.js";
import type { Field } from "../fields/field.js";
import type { Database } from "../store/database.js";
import { withResults } from "./calls.js";
import { formatNeededBy, noteNeed, oldCaptures } from "./old-records.js";
import { joinsFor, SCOPES } from "./sqlite-dialect.js";

const IDS_PER_SCAN = 64;
const MAX_CACHED = 1024;
/** The one input of a call that JSON cannot hold. */
const HELLO_BYTES = "x.hello";

/** Turns a field's stored value into output. Its result is used again for the same value. */
export type Convert<T> = (stored: unknown, index: number) => T;

interface Scanned {
  shapeId: unknown;
  /** What each part has read. */
  byPart: unknown[][];
}

/** Sets of columns whose values recur together: a client's, and those that tell how an exchange went. */
const RECURRING = [
  ["r.shape_id", "r.sender_id"],
  `r.capture_id r.flags r.version r.transport r.status r.negotiated_version r.chosen_suite r.chosen_group r.outcome
  r.close r.findings r.icmp_error r.server_icmp_error r.icmp_mtu r.retransmissions r.fell_back`.split(/\s+/),
];

/** The columns of `records r` that decide a field's value. */
const inputsOf = ({ scope, sql }: Field): string[] => [
  ...(sql.match(/\br\.\w+/g) ?? []),
  ...(scope === "record" ? [] : [`r.${SCOPES[scope].via}`]),
];

const recurringSetOf = (field: Field): string[] | undefined =>
  RECURRING.find((set) => inputsOf(field).every((column) => set.includes(column)));

/** The driver takes longer for each column than JSON does for each item. But JSON would round numbers. */
function asJsonItem({ type, many, sql }: Field): string | undefined {
  if (!many && (type === "integer" || type === "number" || type === "time")) return undefined;
  return !many && (type === "boolean" || type === "code") ? sql : `(${sql}) || ''`;
}

/** The item's place in a list that holds each once. */
const placeIn = <T>(list: T[], item: T): number => (list.includes(item) ? list.indexOf(item) : list.push(item) - 1);

/**
 * The fields' values for each of the ids that exists, in their order. `convert` gets those of integer fields as
 * bigints. What recurs is fetched once, each hello is parsed once, and only what differs from the same client's last
 * handshake is converted.
 */
export function* valuesOf<T>(
  database: Database,
  fields: readonly Field[],
  ids: Iterable<bigint | number>,
  convert: Convert<T>,
): Iterable<T[]> {
  const prepare = (sql: string) => database.prepare<[unknown], unknown[]>(sql).raw().safeIntegers();
  const columns = ["r.id"];
  const items = ["r.capture_id", "r.shape_id"];

  /** For fields that are got in the same way. Of a row of the scan, it makes their values, or their call's inputs. */
  function readerOf(some: Field[]): (record: unknown[], json: unknown[]) => unknown[] {
    if (recurringSetOf(some[0])) {
      const key = placeIn(columns, `json_array(${[...new Set(some.flatMap(inputsOf))]})`);
      const lookUp = prepare(`SELECT ${some.map(({ sql }) => sql)} FROM records r ${joinsFor(some)} WHERE r.id = ?`);
      const cache = new Lru<unknown, unknown[]>(MAX_CACHED);
      return (record) => cache.get(record[key]) ?? cache.set(record[key], lookUp.get(record[0]) ?? []);
    }
    const place = (sql: string, item: string | undefined) =>
      item ? { isItem: true, at: placeIn(items, item) } : { isItem: false, at: placeIn(columns, sql) };
    const places =
      some[0].call?.inputs.map((input) => place(input, input === HELLO_BYTES ? undefined : input)) ??
      some.map((field) => place(field.sql, asJsonItem(field)));
    return (record, json) => places.map(({ isItem, at }) => (isItem ? json : record)[at]);
  }

  const groups = groupBy(fields.keys(), (index) => recurringSetOf(fields[index]) ?? fields[index].call?.name);
  const parts = [...groups.values()].map((indexes) => ({ indexes, read: readerOf(indexes.map((at) => fields[at])) }));
  const calls = [...groups].flatMap(([name, indexes], part) =>
    typeof name === "string" ? [{ part, name, keys: indexes.map((at) => fields[at].call?.key ?? "") }] : [],
  );
  const scan = prepare(`SELECT ${columns}, json_array(${items}) FROM json_each(?) wanted
    CROSS JOIN records r ON r.id = wanted.value ${joinsFor(fields.filter((field) => !recurringSetOf(field)))}`);
  const format = formatNeededBy(fields.flatMap(({ scope, sql }) => (scope === "shape" ? [] : sql)).join());
  const old = new Set(format > 1 ? oldCaptures(database, format) : []);
  const lastByShape = new Lru<unknown, { stored: unknown[]; converted: T[] }>(MAX_CACHED);

  function scanned(record: unknown[]): Scanned {
    const json: unknown[] = JSON.parse(record[columns.length] as string);
    const [captureId, shapeId] = json;
    if (old.has(Number(captureId))) noteNeed(database, format);
    return { shapeId, byPart: parts.map(({ read }) => read(record, json)) };
  }

  function* batches(): Iterable<Scanned[]> {
    // While a scan is open, a look-up sees the same state of the database.
    for (const some of inBatches(ids, IDS_PER_SCAN)) yield Array.from(scan.iterate(`[${some}]`), scanned);
  }

  function rowOf({ shapeId, byPart }: Scanned): T[] {
    const { stored, converted } =
      lastByShape.get(shapeId) ??
      lastByShape.set(shapeId, { stored: Array(fields.length), converted: Array(fields.length) });
    for (let part = 0; part < parts.length; part++) {
      const { indexes } = parts[part];
      for (let at = 0; at < indexes.length; at++) {
        const index = indexes[at];
        if (stored[index] === byPart[part][at]) continue;
        stored[index] = byPart[part][at];
        converted[index] = convert(stored[index], index);
      }
    }
    return converted.slice();
  }

  const jobsOf = (batch: Scanned[]) =>
    calls.map(({ part, name, keys }) => ({ name, keys, inputs: batch.map(({ byPart }) => byPart[part]) }));
  for (const [batch, results] of withResults(batches(), jobsOf)) {
    for (let row = 0; row < batch.length; row++) {
      for (let call = 0; call < calls.length; call++) batch[row].byPart[calls[call].part] = results[call][row];
      yield rowOf(batch[row]);
    }
  }
}
