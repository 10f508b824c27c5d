import type { FieldInfo } from "../../analysis/record/column.js";
import { hexNumber } from "../../base/bytes/bytes.js";
import { type Json, jsonInteger } from "../../base/bytes/json.js";
import { isGrease } from "../../wire/tls/registry.js";

export type { FieldType } from "../../analysis/record/column.js";

/** The table that a field's SQL needs beside `records r`. */
export type Scope = "record" | "name" | "shape" | "capture" | "hello" | "decrypted";

export interface Field extends FieldInfo {
  name: string;
  /** The format that introduced it. Only those after 2 must have it: it puts their columns last in ClickHouse. */
  since?: number;
  scope: Scope;
  /** The value, in SQLite's dialect. */
  sql: string;
  /** Where `sql` is one call of a function of ours. A reader of many fields fetches the arguments once, and calls it itself. */
  call?: { name: "derived" | "server_field" | "flow" | "own_parameter"; key: string; inputs: string[] };
  /** What is compared and sorted, where that is not the value: nanoseconds, an address's key, a host's key. */
  key?: string;
}

export type Row = Record<string, Json>;

/** All null, to be copied and filled. V8 makes an object that gets its many keys one by one a slow hash table. */
export const emptyRow = (keys: readonly string[]): Row =>
  JSON.parse(`{${keys.map((key) => `${JSON.stringify(key)}:null`)}}`);

/** One stored value, or one item of a list, as the user sees it. */
export function presentItem({ type, names }: Field, stored: unknown): Json {
  if (stored === null || stored === undefined) return null;
  if (type === "boolean") return Number(stored) !== 0;
  if (type === "integer") return jsonInteger(typeof stored === "bigint" ? stored : BigInt(stored as number | string));
  if (type === "number") return Number(stored);
  if (type === "object") return typeof stored === "object" ? (stored as Json) : JSON.parse(String(stored));
  if (type !== "code") return String(stored);
  const code = Number(stored);
  return names?.[code] ?? (isGrease(code) ? "GREASE" : hexNumber(code, 4));
}

export function present(field: Field, stored: unknown): Json {
  if (!field.many || stored === null) return presentItem(field, stored);
  if (stored === "[]") return [];
  const items: unknown[] = typeof stored === "string" ? JSON.parse(stored) : stored;
  return items.map((item) => presentItem(field, item));
}
