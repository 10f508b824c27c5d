/** Reads many fields of many handshakes. */
import { inBatches } from "../../base/bytes/batches.js";
import type { Field } from "../fields/field.js";
import type { Database } from "../store/database.js";
import { formatNeededBy, noteNeed, oldCaptures } from "./old-records.js";
import { joinsFor } from "./sqlite-dialect.js";
import { CALLS, memberOf } from "./sqlite-functions.js";

const IDS_PER_SCAN = 64;
const MAX_CACHED = 1024;

/** Whether handshakes with the same shape and sender have the same value. */
function isCommon({ scope, sql }: Field): boolean {
  const columns = scope === "record" ? sql.match(/\br\.\w+/g) : null;
  return (
    scope === "shape" || (columns?.every((column) => column === "r.shape_id" || column === "r.sender_id") ?? false)
  );
}

/** The driver takes longer for each column than JSON does for each item. But JSON would round numbers. */
function asJsonItem({ type, many, sql }: Field): string | undefined {
  if (!many && (type === "integer" || type === "number" || type === "time")) return undefined;
  return !many && (type === "boolean" || type === "code") ? sql : `(${sql}) || ''`;
}

/** The items' places in a list that holds each once. */
const placeIn = <T>(list: T[], item: T): number => (list.includes(item) ? list.indexOf(item) : list.push(item) - 1);

/**
 * The fields' values for each of the ids that exists, in their order. Those of integer fields are bigints. What handshakes have in
 * common is fetched once, and each hello is parsed once, however many fields come from it.
 */
export function* valuesOf(
  database: Database,
  fields: readonly Field[],
  ids: Iterable<bigint | number>,
): Iterable<unknown[]> {
  const columns = ["r.id"];
  const items = ["r.capture_id", "concat_ws(' ', r.shape_id, r.sender_id)"];
  const common = ["1"];
  const calls = new Map<keyof typeof CALLS, number[]>();
  /** For each field: which of a handshake's `parts` has its value, and where. */
  const places = fields.map((field): [part: number, at: number | string] => {
    const { call, sql } = field;
    if (call) {
      calls.set(
        call.name,
        call.inputs.map((input) => placeIn(columns, input)),
      );
      return [3 + [...calls.keys()].indexOf(call.name), call.key];
    }
    if (isCommon(field)) return [2, placeIn(common, sql)];
    const item = asJsonItem(field);
    return item ? [1, placeIn(items, item)] : [0, placeIn(columns, sql)];
  });
  const prepare = (sql: string) => database.prepare<[unknown], unknown[]>(sql).raw().safeIntegers();
  const scan = prepare(`SELECT ${columns}, json_array(${items})
    FROM json_each(?) wanted CROSS JOIN records r ON r.id = wanted.value ${joinsFor(fields.filter((field) => !isCommon(field)))}`);
  const lookUp = prepare(`SELECT ${common} FROM records r ${joinsFor(fields.filter(isCommon))} WHERE r.id = ?`);
  const format = formatNeededBy(fields.flatMap(({ scope, sql }) => (scope === "shape" ? [] : sql)).join());
  const old = new Set(format > 1 ? oldCaptures(database, format) : []);
  const cache = new Map<unknown, unknown[]>();
  const callList = [...calls];

  for (const some of inBatches(ids, IDS_PER_SCAN)) {
    for (const record of scan.all(`[${some}]`)) {
      const json: unknown[] = JSON.parse(record[columns.length] as string);
      const [captureId, kind] = json;
      if (old.has(Number(captureId))) noteNeed(database, format);
      if (cache.size > MAX_CACHED) cache.clear();
      if (!cache.has(kind)) cache.set(kind, lookUp.get(record[0]) ?? []);
      const parts: (object | null | undefined)[] = [record, json, cache.get(kind)];
      for (const [name, inputs] of callList) parts.push(CALLS[name](inputs.map((at) => record[at])));
      yield places.map((place) => memberOf(parts[place[0]], place[1]));
    }
  }
}
