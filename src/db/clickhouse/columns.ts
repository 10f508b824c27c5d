/** The columns of ClickHouse's handshakes table, and where their values come from. */

import { RULES_VERSION } from "../../identity/identify/rules.js";
import type { Field } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import { expression, FLAT_COLUMNS, flatName, isAmongFirst } from "../fields/flat-columns.js";
import { KNOWLEDGE, NANOS_PER_DAY } from "../store/identity.js";

/** Older servers' dates end in 2105. */
const LAST_DAY = 49_000n;

export function dayOf(nanos: bigint): string {
  const day = nanos < 0n ? 0n : nanos / NANOS_PER_DAY;
  return new Date(Number(day > LAST_DAY ? LAST_DAY : day) * 86_400_000).toISOString().slice(0, 10);
}

export interface RemoteColumn {
  name: string;
  type: string;
  /** Fetches it from the local database. */
  field: Field;
  /** Makes the local value fit for JSON. */
  convert(stored: unknown): unknown;
}

const TYPES: Partial<Record<Field["type"], string>> = {
  integer: "Int64",
  number: "Float64",
  boolean: "UInt8",
  code: "UInt16",
};

const asJson = (stored: unknown): unknown =>
  typeof stored !== "bigint" ? stored : stored > Number.MAX_SAFE_INTEGER ? String(stored) : Number(stored);

function columnOf(field: Field): RemoteColumn {
  const type = TYPES[field.type] ?? "String";
  return {
    name: flatName(field),
    type: field.many ? `Array(${type})` : `Nullable(${type})`,
    field,
    convert: field.many ? (stored) => JSON.parse(String(stored ?? "[]")) : asJson,
  };
}

/** What is compared and sorted in place of a field's value, if anything. */
export function keyNameOf(field: Field): string | undefined {
  return field.type === "time" ? "time_ns" : field.key && `${field.name}_key`;
}

/** A host's key is not reversed here, since there is no index to serve. */
function keyOf({ name, type, key, scope }: Field): Field {
  return expression(`${name}_key`, "text", type === "host" ? `reversed(${key})` : `${key}`, scope);
}

function required(type: string, field: Field, convert = asJson): RemoteColumn {
  return { name: field.name, type, field, convert };
}

/** These three come first: they decide whether a row is sent. */
export const IDENTITY_COLUMNS = [
  required("Date", expression("day", "integer", `coalesce(r.time_ns - r.time_ns % ${NANOS_PER_DAY}, 0)`), (nanos) =>
    dayOf(nanos as bigint),
  ),
  required("String", columnNamed("uid").field),
  required("UInt16", expression("knowledge", "integer", KNOWLEDGE)),
];

/** A label can change, so these are looked up when they are asked for, by the columns that decide them. */
export const LOOKED_UP: Record<string, string[]> = {
  label: ["profile"],
  client_name: ["profile", "stack", "imitates", "user_agent"],
};

const fields = FLAT_COLUMNS.map(({ field }) => field).filter(({ name }) => !(name in LOOKED_UP) && name !== "uid");

const withKeys = (some: Field[]): RemoteColumn[] =>
  [...some, ...some.filter(({ key, type }) => key && type !== "time").map(keyOf)].map(columnOf);

/** Which rules named the row's sender. It is 0 where a sensor left columns out, so that the row is sent again. */
export const RULES_COLUMN = required("UInt16", expression("rules", "integer", String(RULES_VERSION)));

const isAfterFormat2 = ({ since = 1 }: Field): boolean => since > 2;

export const COLUMNS: readonly RemoteColumn[] = [
  ...IDENTITY_COLUMNS,
  required("String", expression("capture_origin", "text", "c.origin", "capture")),
  ...withKeys(fields.filter(isAmongFirst)),
  ...withKeys(fields.filter((field) => !isAmongFirst(field) && !isAfterFormat2(field))),
  RULES_COLUMN,
  ...fields.filter(isAfterFormat2).flatMap((field) => withKeys([field])),
];

/** The values of rows from older sensors, where they are not NULL. */
export const FALLBACKS: Record<string, string> = { transport: "'quic'" };

export function definitionOf({ name, type }: RemoteColumn): string {
  return `\`${name}\` ${type}${name in FALLBACKS ? ` DEFAULT CAST(${FALLBACKS[name]} AS ${type})` : ""}`;
}
