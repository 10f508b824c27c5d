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
  /** The value in ClickHouse's dialect, for a field that has no column there but is worked out from others. */
  remote?: string;
}

/** What a name in a filter stands for: one field, or the client's and the server's. */
export interface FieldGroup {
  name: string;
  members: readonly Field[];
  /** A boolean field. Where it is false the name is absent, as `ip.src` is in IPv6. */
  when?: Field;
  isWireshark?: boolean;
  /** It is a hash, and its hex is searched and sliced as text. */
  isText?: boolean;
  /** It is a host name as it was sent, which one typed in Unicode finds in punycode. */
  isHostName?: boolean;
  /** It is bytes that spell letters, so a bare word is taken for those. */
  takesWords?: boolean;
  /** Its value is the same in every ClientHello, and asking for another is a mistake. */
  only?: { value: bigint; advice: string };
  /** What `count` counts, where Wireshark has more occurrences than the members have values. */
  counted?: Field;
}

/** The names that a filter may use. */
export interface Vocabulary {
  lookUp(name: string): FieldGroup | undefined;
  /** The message for a name that `lookUp` does not know. */
  whyNot(name: string): string;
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
