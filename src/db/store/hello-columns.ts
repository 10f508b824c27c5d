/** The columns of a record that follow from its hello. They take a third of an ingest's time, so the writer works them out. */
import { toHex } from "../../base/bytes/bytes.js";
import { Span } from "../../base/bytes/span.js";
import { Writer } from "../../base/bytes/writer.js";
import { type FindingId, joinFindings } from "../../identity/hello/findings.js";
import type { Shape } from "../../identity/hello/shape.js";
import type { HelloSummary } from "../../identity/hello/summary.js";
import type { Sender } from "../../identity/identify/sender.js";
import { kindOf, type Parameter, type ParameterValue, parameterValue } from "../../wire/quic/transport-parameters.js";

export const HELLO_COLUMNS = "name_id shape_id sender_id client_random status ja3 extensions parameters findings".split(
  " ",
);

/** In the order of HELLO_COLUMNS. The writer replaces the first three by their ids. */
export type HelloColumns = [sni: string | null, shape: Shape, sender: Sender | null, ...rest: unknown[]];

export function helloColumnsOf(
  hello: HelloSummary,
  sender: Sender | null,
  ofPackets: FindingId[] | undefined,
): HelloColumns {
  const findings = joinFindings(ofPackets, hello.findings);
  return [
    hello.sni,
    hello.shape,
    sender,
    hello.random,
    hello.status,
    hello.ja3,
    listJson(hello.extensionCodes),
    listJson(hello.parameters),
    findings.length > 0 ? JSON.stringify(findings) : null,
  ];
}

/** JSON for SQLite, which reads integers of up to 63 bits exactly. */
export function exactJson(value: ParameterValue): string {
  return typeof value === "bigint" || typeof value === "number" ? String(value) : JSON.stringify(value);
}

const json = new Writer();

function listJson(entries: readonly (number | Parameter)[]): string {
  json.text("[");
  for (const entry of entries) {
    if (json.length > 1) json.text(",");
    if (typeof entry === "number") json.decimal(entry);
    else json.text(parameterJson(entry));
  }
  return json.text("]").takeText();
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
