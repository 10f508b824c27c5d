/** The fields of filters, -e, --sort, top and exports: the stored columns, and what SQL works out from them. */

import { ALL_COLUMNS, type ColumnName } from "../../analysis/record/columns.js";
import { parameterVaries } from "../../identity/fingerprint/normalize.js";
import { SHORT_ID_LENGTH } from "../../identity/identify/client-name.js";
import { PARAMETERS, type ParameterKind } from "../../wire/quic/transport-parameters.js";
import { CIPHER_SUITE_NAMES, GROUP_NAMES, SIGNATURE_NAMES, TLS_VERSION_NAMES } from "../../wire/tls/registry.js";
import { FLAGS } from "../store/flags.js";
import { IDENTITY } from "../store/identity.js";
import type { Field, FieldType, Scope } from "./field.js";
import { INCONCLUSIVE } from "./inconclusive.js";

type Extras = Partial<Field>;

function fieldsOf(scope: Scope) {
  return (name: string, type: FieldType, sql: string, about: string, extras: Extras = {}): Field => {
    return { name, type, scope, sql, about, ...extras };
  };
}

const [record, name, shape, capture, hello] = (["record", "name", "shape", "capture", "hello"] as const).map(fieldsOf);

const calling = (name: NonNullable<Field["call"]>["name"], key: string, ...inputs: string[]): Extras => ({
  sql: `${name}('${key}', ${inputs})`,
  call: { name, key, inputs },
});
const derived = (key: string, type: FieldType, about: string, ...aliases: string[]): Field =>
  hello(key, type, "", about, { ...calling("derived", key, "x.hello", "r.version", "r.status"), aliases });
const hex = (column: string): string => `CASE WHEN ${column} NOTNULL THEN lower(hex(${column})) END`;
const version = (column: string): string => `CASE WHEN ${column} NOTNULL THEN printf('0x%08x', ${column}) END`;
const close = (key: string): string => `json_extract(r.close, '$.${key}')`;
const sender = (column: string): string => `(SELECT ${column} FROM senders WHERE senders.id = r.sender_id)`;
const server = (key: string, about: string): Field => {
  const parameters = "(SELECT server_transport_parameters FROM decrypted WHERE handshake_id = r.id)";
  const call = calling("server_field", key, "r.server_packing", hex("r.dcid"), hex("r.server_scid"), parameters);
  return record(key, "text", "", about, { ...call, since: 3 });
};
const ifQuic = (sql: string): string => `CASE WHEN r.transport IS NOT 'tcp' THEN ${sql} END`;
const tls = (...names: string[]): Extras => ({ aliases: names.map((suffix) => `tls.handshake.${suffix}`) });
const extra: Extras = { isExtra: true };
const codes = (names: Record<number, string>, alias: string): Extras => ({
  ...extra,
  ...tls(alias),
  many: true,
  names,
});

const COLUMN_FIELDS = ALL_COLUMNS.flatMap(({ name, sql, since, known, field }): Field[] => {
  if (!field) return [];
  const { isQuicOnly, ...info } = field;
  const column = `${known === "keys" ? "d" : "r"}.${name}`;
  let value = typeof sql === "string" ? column : `(r.flags & ${sql.bit} > 0)`;
  if (sql === "BLOB") value = hex(column);
  if (info.type === "version") value = version(column);
  const key = info.type === "address" || info.type === "host" ? `${info.type}_key(${column})` : undefined;
  const scope = known === "keys" ? "decrypted" : "record";
  return [{ ...info, name, since, scope, key, sql: isQuicOnly ? ifQuic(value) : value }];
});

const stored = (...names: ColumnName[]): Field[] =>
  names.flatMap((wanted) => COLUMN_FIELDS.filter((field) => field.name === wanted));

const ISO_TIME = `replace(datetime(r.time_ns / 1000000000, 'unixepoch'), ' ', 'T')
  || substr(printf('.%09d', r.time_ns % 1000000000), 1, r.time_digits + (r.time_digits > 0)) || 'Z'`;

const FLOW = ["r.transport", "r.client_ip", "r.client_port", "r.server_ip", "r.server_port"];

/** A label is given to a profile, and also names the others with the same profile2. The user's come first. */
const OWN_LABEL = `CASE WHEN EXISTS (SELECT 1 FROM labels) THEN coalesce(
  (SELECT label FROM labels WHERE profile = s.profile),
  (SELECT min(label COLLATE BINARY) FROM shapes other JOIN labels USING (profile) WHERE other.profile2 = s.profile2)) END`;
export const LABEL = `coalesce(${OWN_LABEL}, shipped_label(s.profile), shipped_label(s.profile2))`;

/** Whether another profile2 than that of `shapes s` has this value too. */
const isShared = (value: string): string => `CASE WHEN ${value} NOTNULL THEN ${value} IN
  (SELECT ${value} FROM shapes s WHERE ${value} NOTNULL GROUP BY 1 HAVING count(DISTINCT profile2) > 1) END`;
export const IS_ID_SHARED = isShared(`substr(s.profile2, 1, ${SHORT_ID_LENGTH})`);

/** On `shapes s` and `senders w`. */
export const CLIENT_NAME = `client_name(s.profile2, w.stack, w.imitates, ${OWN_LABEL}, s.user_agent,
  ${isShared("s.user_agent")}, ${IS_ID_SHARED})`;
const RECORD_CLIENT_NAME = `(SELECT ${CLIENT_NAME} FROM shapes s LEFT JOIN senders w ON w.id = r.sender_id WHERE s.id = r.shape_id)`;

/** In their released order. A stored column that is not named here comes last by itself. */
// biome-ignore format: one field a line
const OWN_FIELDS: Field[] = [
  record("id", "integer", "r.id", "The row's number"),
  capture("capture", "text", "c.name", "The capture's name"),
  ...stored("frame"),
  record("time", "time", ISO_TIME, "When the first packet was captured, in UTC", { key: "r.time_ns", aliases: ["frame.time", "frame.time_epoch"] }),
  ...stored("client_ip", "client_port", "server_ip", "server_port"),
  record("quic_version", "version", ifQuic(version("r.version")), "The version of the first packet", { aliases: ["quic.version"] }),
  ...stored("dcid", "scid", "client_random", "status"),
  name("sni", "host", "n.name", "The server name, as sent", { key: "n.host_key", ...tls("extensions_server_name") }),
  shape("alpn", "text", "s.alpn", "The offered protocols", { many: true, ...tls("extensions_alpn_str") }),
  ...stored("ja3"),
  derived("ja3_string", "text", "What JA3 is the hash of", "tls.handshake.ja3_full"),
  shape("ja4", "text", "s.ja4", "JA4", tls("ja4")),
  shape("ja4_r", "text", "s.ja4_r", "JA4, not hashed", tls("ja4_r")),
  derived("ja4_o", "text", "JA4 in wire order"),
  derived("ja4_ro", "text", "JA4 in wire order, not hashed"),
  derived("npf", "text", "Cisco's NPF, format quic/1"),
  shape("profile", "text", "s.profile", "One id for one client build and configuration"),
  derived("transport_parameters", "object", "All of the client's transport parameters"),
  ...stored("token"),
  shape("resumption", "boolean", "s.resumption", "The client offered a pre-shared key"),
  ...stored("zero_rtt"),
  shape("ech_offered", "boolean", "s.ech_offered", "The hello has an ECH extension, which is often GREASE"),
  shape("pq_offered", "boolean", "s.pq_offered", "The client sent a post-quantum key share"),
  ...stored("answered", "response_ms", "retry", "hello_retry", "version_negotiation", "negotiated_version", "server_scid", "chosen_suite", "chosen_group", "pq_chosen", "resumed"),
  record("closed_by", "text", close("by"), "Who sent a CONNECTION_CLOSE during the handshake"),
  record("close_code", "integer", close("code"), "Its error code", { aliases: ["quic.cc.error_code"] }),
  record("close_alert", "text", close("alert"), "The TLS alert in that code"),
  record("close_reason", "text", close("reason"), "Its reason phrase", { aliases: ["quic.cc.reason_phrase"] }),
  record("findings", "text", "coalesce(r.findings, '[]')", "The ids of what is wrong or odd", { many: true, aliases: ["finding"] }),
  ...stored("negotiated_alpn", "server_transport_parameters", "certificate_names", "certificate_issuer", "certificate_expires", "h3_settings"),

  capture("sensor", "text", "c.sensor", "The --sensor of the capture's ingest"),
  ...stored("outcome", "icmp_error", "icmp_from", "handshake_ms", "retransmissions"),
  record("stack", "text", sender("stack"), "The QUIC library that sent the hello"),
  record("tls_library", "text", sender("tls_library"), "Its TLS library"),
  record("imitates", "text", sender("imitates"), "The stack whose hello it copies, while its packets show another"),
  record("stack_evidence", "text", `coalesce(${sender("evidence")}, '[]')`, "What was seen that gives those names", { many: true }),
  shape("profile2", "text", "s.profile2", "A profile that does not split one client"),
  record("transport", "text", "coalesce(r.transport, 'quic')", "quic, or with --tcp also tcp"),
  ...stored("fell_back", "inner_sni", "inner_alpn"),

  record("uid", "hex", `uid(${IDENTITY})`, "The handshake's identity on any machine", extra),
  name("domain", "host", "domain(n.name)", "The registrable domain of the server name", { ...extra, key: "host_key(domain(n.name))" }),
  shape("label", "text", LABEL, "The profile's name", extra),
  shape("user_agent", "text", "s.user_agent", "Google's user agent parameter", extra),
  shape("cipher_suites", "code", "s.cipher_suites", "The offered cipher suites", codes(CIPHER_SUITE_NAMES, "ciphersuite")),
  ...stored("extensions"),
  shape("groups", "code", "s.supported_groups", "The supported groups", codes(GROUP_NAMES, "extensions_supported_group")),
  shape("key_shares", "code", "s.key_shares", "The groups with a key share", codes(GROUP_NAMES, "extensions_key_share_group")),
  shape("signature_algorithms", "code", "s.signature_algorithms", "The signature algorithms", codes(SIGNATURE_NAMES, "sig_hash_alg")),
  shape("tls_versions", "code", "s.tls_versions", "The supported TLS versions", codes(TLS_VERSION_NAMES, "extensions.supported_version")),
  shape("early_data", "boolean", "s.early_data", "The hello has the early_data extension", extra),
  ...stored("datagram_size", "crypto_packets", "crypto_frames", "crypto_scrambled"),
  record("server_seen", "boolean", `CASE WHEN r.outcome NOTNULL THEN r.flags & ${FLAGS.server_seen} > 0 END`, "The capture has packets from the server's side", extra),
  record("token_length", "integer", `iif(r.flags & ${FLAGS.token}, r.token_length, ${ifQuic("0")})`, "The length of the first Initial's token", extra),
  record("time_relative", "number", "(r.time_ns - (SELECT first_time_ns FROM captures WHERE captures.id = r.capture_id)) / 1e9", "Seconds since the capture's first frame", extra),
  ...stored("packing"),
  shape("gquic_tags", "text", "coalesce(s.tags, '[]')", "With --gquic: the tags of a Google QUIC hello", { ...extra, many: true }),
];

const PARAMETER_TYPES: Partial<Record<ParameterKind, FieldType>> = {
  integer: "integer",
  flag: "boolean",
  bytes: "hex",
  versions: "object",
  address: "object",
};

/** Where Wireshark's name under tls.quic.parameter is not the RFC's. */
const WIRESHARK_PARAMETERS: Record<string, string> = {
  enable_time_stamp: "enable_time_stamp_v2",
  google_initial_rtt: "google.initial_rtt",
  google_user_agent: "google.user_agent",
  google_connection_options: "google.connection_options",
  google_quic_version: "google.quic_version",
};

export function parameterField(key: string, kind: ParameterKind, ids: readonly (number | bigint)[]): Field {
  const type = PARAMETER_TYPES[kind] ?? "text";
  const isWellFormed =
    type === "integer" ? "AND typeof(value) = 'integer'" : type === "object" ? "AND value LIKE '{%'" : "";
  // One name can have ids of both kinds: a draft's id may happen to have the form of GREASE.
  const varies = ids.some(parameterVaries);
  const shared = `shape_parameters WHERE shape_id = ${varies ? "r.shape_id" : "s.id"}`;
  const select = `(SELECT value FROM ${shared} AND code IN (${ids}) ${isWellFormed})`;
  const aliases = [key, `tls.quic.parameter.${WIRESHARK_PARAMETERS[key] ?? key}`];
  const about = "One of the client's transport parameters";
  const name = `transport_parameters.${key}`;
  if (!varies) return shape(name, type, type === "boolean" ? `EXISTS ${select}` : select, about, { ...extra, aliases });
  const own = calling("own_parameter", key, "r.parameters");
  if (ids.every(parameterVaries)) return record(name, type, "", about, { ...own, ...extra, aliases });
  const isOwn = ids.filter(parameterVaries).map((id) => `instr(r.parameters, '[${id},')`);
  return record(name, type, `coalesce(iif(${isOwn.join(" OR ")}, ${own.sql}, NULL), ${select})`, about, {
    ...extra,
    aliases,
  });
}

export const FIELDS: readonly Field[] = [
  ...OWN_FIELDS,
  ...PARAMETERS.map(([key, kind, ...ids]) => parameterField(key, kind, ids)),
  record("inconclusive", "text", INCONCLUSIVE, "Why an unanswered or unfinished is no evidence of a failure", {
    since: 3,
  }),
  ...COLUMN_FIELDS.filter((field) => !OWN_FIELDS.includes(field)),
  server("server_stack", "The QUIC library that answered"),
  server("server_evidence", "What was seen that gives that name"),
  record("community_id", "text", "", "The flow's Community ID, as in Zeek, Suricata and Arkime", {
    ...calling("flow", "community_id", ...FLOW),
    ...extra,
    since: 3,
    aliases: ["communityid"],
  }),
  record("client_name", "text", RECORD_CLIENT_NAME, "Who sent the hello, by the name that all commands show", extra),
];

/** What `list` gives as JSON, CSV or TSV unless it is told otherwise. */
export const RECORD_FIELDS = FIELDS.filter(({ isExtra }) => !isExtra);
