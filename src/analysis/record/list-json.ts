/** A record's lists, as the JSON that is stored. */
import { uint32At } from "../../base/bytes/bytes.js";
import { Span } from "../../base/bytes/span.js";
import { Writer } from "../../base/bytes/writer.js";
import {
  kindOf,
  type Parameter,
  type ParameterValue,
  parameterKey,
  parameterValue,
} from "../../wire/quic/transport-parameters.js";
import { formatVersion } from "../../wire/quic/versions.js";

/** JSON for SQLite, which reads integers of up to 63 bits exactly. */
export function exactJson(value: ParameterValue): string {
  return typeof value === "bigint" || typeof value === "number" ? String(value) : JSON.stringify(value);
}

const json = new Writer();
const [OPEN, COMMA, CLOSE] = Buffer.from("[,]");

function addInteger(value: number | bigint): void {
  if (typeof value !== "number" || value < 0 || value >= 2 ** 31) json.text(String(value));
  else json.decimal(value);
}

/** Numbers are written less `base`. */
export function listJson(entries: readonly (number | Parameter)[], base = 0): string {
  json.u8(OPEN);
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at];
    if (at > 0) json.u8(COMMA);
    if (typeof entry === "number") addInteger(entry - base);
    else addParameter(entry);
  }
  return json.u8(CLOSE).takeText();
}

function addParameter(parameter: Parameter): void {
  const kind = kindOf(parameter.id);
  const { data, start, end } = Span.of(parameter);
  json.u8(OPEN);
  addInteger(parameter.id);
  if (kind === "bytes") json.text(',"').inHex(data, start, end).text('"]');
  else if (kind !== "versions" || start === end || (end - start) % 4 !== 0) {
    json.text(`,${exactJson(parameterValue(parameter))}]`);
  } else {
    // Spelled out, version_information would be a fifth of the row.
    for (let at = start; at < end; at += 4) {
      if (at !== start + 4) json.u8(COMMA);
      addInteger(uint32At(data, at));
      if (at === start) json.text(",[");
    }
    json.text("]]");
  }
}

/** The parameters that `listJson` spelled out, by their keys, as SQL has them. Integers and versions must be well-formed. */
export function parametersInList(list: string): Record<string, unknown> {
  const values: Record<string, unknown> = {};
  // JSON.parse would round large integers.
  for (const [, digits, value, others] of list.matchAll(/(?<!^)\[(\d{1,15}),("\w*"|\w+)(?:,\[([\d,]*)\])?\]/g)) {
    const [key, kind] = [parameterKey(Number(digits)), kindOf(Number(digits))];
    if (others !== undefined) {
      const [chosen_version, ...available_versions] =
        `${value},${others}`.match(/\d+/g)?.map(Number).map(formatVersion) ?? [];
      values[key] ??= { chosen_version, available_versions };
    } else if (kind === "bytes") values[key] ??= value.slice(1, -1);
    else if (kind === "integer" && value[0] !== '"') values[key] ??= value === "true" ? 1n : BigInt(value);
  }
  return values;
}
