/** A record's lists, as the JSON that is stored. */
import { toHex } from "../../base/bytes/bytes.js";
import { Span } from "../../base/bytes/span.js";
import { Writer } from "../../base/bytes/writer.js";
import { kindOf, type Parameter, type ParameterValue, parameterValue } from "../../wire/quic/transport-parameters.js";

/** JSON for SQLite, which reads integers of up to 63 bits exactly. */
export function exactJson(value: ParameterValue): string {
  return typeof value === "bigint" || typeof value === "number" ? String(value) : JSON.stringify(value);
}

const json = new Writer();
const [OPEN, COMMA, CLOSE] = Buffer.from("[,]");

export function listJson(entries: readonly (number | Parameter)[]): string {
  json.u8(OPEN);
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at];
    if (at > 0) json.u8(COMMA);
    if (typeof entry === "number") json.decimal(entry);
    else json.text(parameterJson(entry));
  }
  return json.u8(CLOSE).takeText();
}

function parameterJson(entry: Parameter): string {
  const kind = kindOf(entry.id);
  const span = Span.of(entry);
  if (kind === "bytes") return `[${entry.id},"${toHex(span.data, span.start, span.end)}"]`;
  if (kind !== "versions" || span.length === 0 || span.length % 4 !== 0) {
    return `[${entry.id},${exactJson(parameterValue(entry))}]`;
  }
  // Spelled out, version_information would be a fifth of the row.
  const reader = span.reader();
  let text = `[${entry.id},${reader.u32("Version")},[`;
  while (!reader.done) text += `${reader.u32("Version")}${reader.done ? "" : ","}`;
  return `${text}]]`;
}
