import { hexNumber, toHex, uint16At } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import type { Json } from "../../base/bytes/json.js";
import type { Reader } from "../../base/bytes/reader.js";
import { Span } from "../../base/bytes/span.js";
import { summarize, type Trace } from "../../base/bytes/trace.js";
import { formatVersion, versionName } from "./versions.js";

export type ParameterKind = "integer" | "flag" | "bytes" | "text" | "versions" | "google_versions" | "address";

export const INITIAL_SOURCE_CONNECTION_ID = 0x0f;
export const GOOGLE_INITIAL_RTT = 0x3127;
export const GOOGLE_USER_AGENT = 0x3129;

/** RFC 9000 18.2, the IANA registry, and what deployed stacks send. Some parameters have had several ids. */
export const PARAMETERS: readonly [name: string, kind: ParameterKind, ...ids: (number | bigint)[]][] = [
  ["original_destination_connection_id", "bytes", 0x00],
  ["max_idle_timeout", "integer", 0x01],
  ["stateless_reset_token", "bytes", 0x02],
  ["max_udp_payload_size", "integer", 0x03],
  ["initial_max_data", "integer", 0x04],
  ["initial_max_stream_data_bidi_local", "integer", 0x05],
  ["initial_max_stream_data_bidi_remote", "integer", 0x06],
  ["initial_max_stream_data_uni", "integer", 0x07],
  ["initial_max_streams_bidi", "integer", 0x08],
  ["initial_max_streams_uni", "integer", 0x09],
  ["ack_delay_exponent", "integer", 0x0a],
  ["max_ack_delay", "integer", 0x0b],
  ["disable_active_migration", "flag", 0x0c],
  ["preferred_address", "address", 0x0d],
  ["active_connection_id_limit", "integer", 0x0e],
  ["initial_source_connection_id", "bytes", INITIAL_SOURCE_CONNECTION_ID],
  ["retry_source_connection_id", "bytes", 0x10],
  ["version_information", "versions", 0x11, 0xff73db],
  ["max_datagram_frame_size", "integer", 0x20],
  ["loss_bits", "integer", 0x1057],
  ["grease_quic_bit", "flag", 0x2ab2],
  ["google_initial_rtt", "integer", GOOGLE_INITIAL_RTT],
  ["google_connection_options", "text", 0x3128],
  ["google_user_agent", "text", GOOGLE_USER_AGENT],
  ["google_quic_version", "google_versions", 0x4752],
  ["enable_time_stamp", "integer", 0x7157, 0x7158],
  ["min_ack_delay", "integer", 0xde1a, 0xff02de1a, 0xff03de1a, 0xff04de1a, 0xff04de1b],
  ["facebook_partial_reliability", "integer", 0xff00],
  ["enable_multipath", "integer", ...[4n, 5n, 6n, 7n, 8n, 9n].map((draft) => 0x0f739bbc1b666d00n + draft)],
];

/**
 * The rest of IANA's registry, and of mvfst's. The field tree names and decodes these. Records, filters and profiles
 * have them by id and as bytes, since programs and stored databases rely on that.
 */
const FURTHER_PARAMETERS: typeof PARAMETERS = [
  ["reset_stream_at", "flag", 0x1d, 0x17f7586d2cb571],
  ["initial_max_path_id", "integer", 0x3e, ...[0x0cn, 0x0dn, 0x11n].map((draft) => 0x0f739bbc1b666d00n + draft)],
  ["discard", "bytes", 0x173e],
  ["scone_supported", "flag", 0x219e],
  ["google_handshake_message", "bytes", 0x26ab],
  ["google_debugging_sni", "text", 0x219bbcd0],
  ["address_discovery", "integer", 0x9f81a176],
  ["bdp_frame", "bytes", 0x4143414213370002n],
  ["max_receive_timestamps_per_ack", "integer", 0x4ac07, 0xff0a002],
  ["receive_timestamps_exponent", "integer", 0x4ac26, 0xff0a003],
  ["ack_receive_timestamps_enabled", "integer", 0xff0a001],
  ["extended_ack_features", "integer", 0xff0a004],
  ["timestamp_frame_supported", "integer", 0xff0a005],
  ["timestamp_frame_timestamp_exponent", "integer", 0xff0a006],
  ["client_direct_encap", "bytes", 0x42fc],
  ["server_direct_encap", "bytes", 0x42fd],
  ["knob_frames_supported", "integer", 0x5178],
  ["cwnd_hint_bytes", "integer", 0x7492],
  ["rtt_hint_ms", "integer", 0x7493],
  ["stream_groups_enabled", "integer", 0xff99],
  ["quic_experiment", "bytes", 0x3a65db],
];

const byId = (table: typeof PARAMETERS): Map<ParameterId, { name: string; kind: ParameterKind }> =>
  new Map(table.flatMap(([name, kind, ...ids]) => ids.map((id) => [id, { name, kind }] as const)));
const BY_ID = byId(PARAMETERS);
const FURTHER_BY_ID = byId(FURTHER_PARAMETERS);

/** An id is a number up to 2^53-1, and a bigint above. */
export type ParameterId = number | bigint;

export interface Parameter {
  id: ParameterId;
  /** Of the id's varint, which need not be the shortest. */
  idWidth: number;
  body: Uint8Array;
}

class ParameterSpan extends Span implements Parameter {
  data: Uint8Array;
  start: number;
  end: number;
  readonly id: ParameterId;
  readonly idWidth: number;

  constructor(id: ParameterId, idWidth: number, data: Uint8Array, start: number, end: number) {
    super();
    this.data = data;
    this.start = start;
    this.end = end;
    this.id = id;
    this.idWidth = idWidth;
  }
}

export type ParameterValue = Json | bigint;

/** RFC 9000 18.1 */
export function isGreaseParameter(id: ParameterId): boolean {
  if (typeof id !== "number") return id % 31n === 27n;
  return id < 2 ** 31 ? (id | 0) % 31 === 27 : id % 31 === 27; // the first is in integers, and many times faster
}

const COMMON_KINDS = Array.from({ length: 0x40 }, (_, id) => BY_ID.get(id)?.kind ?? "bytes");

export function kindOf(id: ParameterId): ParameterKind {
  return typeof id === "number" && id < COMMON_KINDS.length ? COMMON_KINDS[id] : (BY_ID.get(id)?.kind ?? "bytes");
}

/** The registry's name, or the id in hex. */
export function parameterKey(id: ParameterId): string {
  return BY_ID.get(id)?.name ?? hexNumber(id);
}

/** The reverse of `parameterKey`. Of a name's several ids, it gives the last in the table. */
export function parameterIdOf(key: string): ParameterId | undefined {
  if (!/^0x[0-9a-f]+$/.test(key)) return PARAMETERS.find(([name]) => name === key)?.at(-1) as ParameterId | undefined;
  return Number.isSafeInteger(Number(key)) ? Number(key) : BigInt(key);
}

/** For people: also the names of those whose key is their id. */
function parameterName(id: ParameterId): string | undefined {
  return (BY_ID.get(id) ?? FURTHER_BY_ID.get(id))?.name ?? (isGreaseParameter(id) ? "GREASE" : undefined);
}

/**
 * RFC 9000 18. Adds each parameter to the list as it is read, so that those before a fault are kept. Drafts before 27
 * used 16-bit fields and a length in front; `isDraft` allows for that.
 */
export function readParameters(reader: Reader, isDraft: boolean, parameters: Parameter[] = []): Parameter[] {
  const isOldLayout = isDraft && hasOldLayout(reader);
  if (isOldLayout) reader.u16("Parameters length");
  while (!reader.done) {
    const start = reader.position;
    reader.begin("Parameter");
    const id = isOldLayout ? reader.u16("ID", parameterName) : reader.exactVarint("ID", parameterName);
    const idWidth = reader.position - start;
    const length = isOldLayout ? reader.u16("Length") : reader.varint("Length");
    const parameter = new ParameterSpan(id, idWidth, reader.data, reader.take(length, "Value"), reader.position);
    if (reader.trace) traceValue(reader.trace, parameter, parameter.reader(reader.trace));
    parameters.push(parameter);
  }
  return parameters;
}

function hasOldLayout({ data, position, end }: Reader): boolean {
  if (end - position < 2 || uint16At(data, position) !== end - position - 2) return false;
  let at = position + 2;
  while (at + 4 <= end) at += 4 + uint16At(data, at + 2);
  return at === end;
}

function traceValue(trace: Trace, { id, body: bytes }: Parameter, body: Reader): void {
  const name = parameterName(id);
  trace.label(name && !BY_ID.has(id) ? `${name} (${hexNumber(id)})` : parameterKey(id));
  const value = body.tolerate(() => readValue(id, body, FURTHER_BY_ID.get(id)?.kind));
  trace.end(value instanceof DecodeError ? `0x${toHex(bytes)}` : value === true ? "" : summarize(value));
}

function readValue(id: ParameterId, reader: Reader, kind = kindOf(id)): ParameterValue {
  // Drafts of some extensions sent an empty flag where later ones send an integer.
  const value = readKind(kind === "integer" && reader.done && id > 0x20 ? "flag" : kind, reader);
  reader.finish("the value");
  return value;
}

function readKind(kind: ParameterKind, reader: Reader): ParameterValue {
  const readVersion = (name: string): string => formatVersion(reader.u32(name, versionName));
  switch (kind) {
    case "integer":
      return reader.exactVarint("Value");
    case "flag":
      return true;
    case "bytes":
      return toHex(reader.rest("Value"));
    case "text":
      return reader.text(reader.remaining, "Value");
    case "versions": // RFC 9368 3
      return {
        chosen_version: readVersion("Chosen version"),
        available_versions: reader.items(() => readVersion("Available version")),
      };
    case "google_versions": {
      const version = readVersion("Version");
      if (!reader.done) reader.opaque(1, "Supported versions");
      return version;
    }
    case "address": // RFC 9000 18.2, figure 22
      return {
        ipv4_address: reader.bytes(4, "IPv4 address").join("."),
        ipv4_port: reader.u16("IPv4 port"),
        ipv6_address: toHex(reader.bytes(16, "IPv6 address")).replace(/.{4}\B/g, "$&:"),
        ipv6_port: reader.u16("IPv6 port"),
        connection_id: toHex(reader.opaque(1, "Connection ID")),
        stateless_reset_token: toHex(reader.bytes(16, "Stateless reset token")),
      };
  }
}

/** The value, or why the bytes do not make one. */
export function decodeParameter(parameter: Pick<Parameter, "id" | "body">): ParameterValue | DecodeError {
  return attempt(() => readValue(parameter.id, Span.of(parameter).reader()));
}

/** The value, or its bytes as `0x...` where they do not make one. */
export function parameterValue(parameter: Pick<Parameter, "id" | "body">): ParameterValue {
  const value = decodeParameter(parameter);
  return value instanceof DecodeError ? `0x${toHex(parameter.body)}` : value;
}

/** For JSON, where an integer above 2^53-1 is a decimal string. */
export function parameterJson(parameter: Pick<Parameter, "id" | "body">): Json {
  const value = parameterValue(parameter);
  return typeof value === "bigint" ? String(value) : value;
}

/** By name, in wire order. Of a parameter that was sent twice, the first counts. */
export function parametersToJson(parameters: readonly Parameter[]): Record<string, Json> {
  const object: Record<string, Json> = {};
  for (const parameter of parameters) object[parameterKey(parameter.id)] ??= parameterJson(parameter);
  return object;
}
