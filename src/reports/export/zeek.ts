/** Zeek's quic.log, in its tab-separated form. */
import { escapeBytes } from "../../base/bytes/bytes.js";
import type { Field } from "../../db/fields/field.js";
import { columnNamed } from "../../db/fields/field-names.js";
import { expression, TIME_NS } from "../../db/fields/flat-columns.js";
import { FLAGS } from "../../db/store/flags.js";
import { versionName } from "../../wire/quic/versions.js";
import type { ExportJob } from "./exporter.js";

const UNSET = "-";
const EMPTY = "(empty)";
const BASE_62 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

/** Capitals are the client's. The order of packets is not stored, so each letter comes once, in the protocol's order. */
const LETTERS = {
  I: "1",
  S: "r.status = 'complete'",
  Z: `r.flags & ${FLAGS.zero_rtt}`,
  r: `r.flags & ${FLAGS.retry}`,
  i: "r.server_scid NOTNULL",
  s: "r.chosen_suite NOTNULL",
  H: `r.flags & ${FLAGS.sent_handshake} OR r.outcome = 'established'`,
  c: "r.close ->> 'by' = 'server'",
  C: "r.close ->> 'by' = 'client'",
};
const lettersSeen = Object.entries(LETTERS).map(([letter, wasSeen]) => `iif(${wasSeen}, '${letter}', '')`);
/** Google QUIC has no such packets. */
const HISTORY = expression("history", "text", `iif(r.version >> 16 = 0x5130, NULL, concat(${lettersSeen}))`);

/** Zeek's name and type, the field that it comes from, and how. */
const COLUMNS: [name: string, type: string, field: string | Field, convert?: (stored: string) => string | undefined][] =
  [
    ["ts", "time", TIME_NS, (nanos) => nanos.padStart(10, "0").replace(/(\d{6})\d{3}$/, ".$1")],
    ["uid", "string", "uid", connectionId],
    ["id.orig_h", "addr", "client_ip"],
    ["id.orig_p", "port", "client_port"],
    ["id.resp_h", "addr", "server_ip"],
    ["id.resp_p", "port", "server_port"],
    ["version", "string", "quic_version", (version) => zeekVersion(Number(version))],
    ["client_initial_dcid", "string", "dcid"],
    ["client_scid", "string", "scid"],
    ["server_scid", "string", "server_scid"],
    ["server_name", "string", "sni"],
    ["client_protocol", "string", "alpn", (list) => JSON.parse(list)[0]],
    ["history", "string", HISTORY],
    ["community_id", "string", "community_id"],
  ];

/** Shaped like Zeek's: a C, then 96 bits in base 62. Zeek's own are random, so none will match a conn.log's. */
function connectionId(uid: string): string {
  let id = "C";
  for (let rest = BigInt(`0x${uid.slice(0, 24)}`); rest > 0n; rest /= 62n) id += BASE_62[Number(rest % 62n)];
  return id;
}

function zeekVersion(version: number): string {
  const name = versionName(version) ?? "";
  if (name === "v1" || name === "v2") return name === "v1" ? "1" : "quicv2";
  if (name === "mvfst") return `mvfst (${version.toString(16)})`;
  return name.startsWith("draft-") ? name : `unknown-${version.toString(16)}`;
}

function cell(text: string | undefined): string {
  if (!text) return text === undefined ? UNSET : EMPTY;
  if (text === UNSET || text === EMPTY) return escapeBytes(text[0]) + text.slice(1);
  // A leading =, +, - or @ is escaped too, since people open these logs in spreadsheets.
  return text.replace(/\\|[^ -~]|^[=+\-@"]/gu, (character) => (character === "\\" ? "\\\\" : escapeBytes(character)));
}

const timestamp = (): string => new Date().toISOString().slice(0, 19).replace(/[T:]/g, "-");
const line = (cells: string[]): string => `${cells.join("\t")}\n`;

export function* exportZeek({ source, filter, limit }: ExportJob): Iterable<string> {
  yield "#separator \\x09\n";
  yield* [
    ["#set_separator", ","],
    ["#empty_field", EMPTY],
    ["#unset_field", UNSET],
    ["#path", "quic"],
    ["#open", timestamp()],
    ["#fields", ...COLUMNS.map(([name]) => name)],
    ["#types", ...COLUMNS.map(([, type]) => type)],
  ].map(line);
  const fields = COLUMNS.map(([, , field]) => (typeof field === "string" ? columnNamed(field).field : field));
  const cellOf = (stored: unknown, index: number): string => {
    const [, , , convert = String] = COLUMNS[index];
    return cell(stored === null ? undefined : convert(String(stored)));
  };
  for (const cells of source.stored(fields, { filter, limit }, cellOf)) yield line(cells);
  yield line(["#close", timestamp()]);
}
