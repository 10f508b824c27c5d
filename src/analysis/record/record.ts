import { toHex } from "../../base/bytes/bytes.js";
import { jsonInteger } from "../../base/bytes/json.js";
import { joinFindings } from "../../identity/hello/findings.js";
import { longFingerprints } from "../../identity/hello/long-fingerprints.js";
import { senderOf } from "../../identity/identify/sender.js";
import { serverOf } from "../../identity/identify/server.js";
import { formatTime } from "../../wire/capture/frame.js";
import { isChlo } from "../../wire/gquic/message.js";
import { parametersToJson } from "../../wire/quic/transport-parameters.js";
import { formatVersion } from "../../wire/quic/versions.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import { parametersOf } from "../../wire/tls/parameters.js";
import { greased, nameOrCode } from "../../wire/tls/registry.js";
import type { FoundHandshake } from "../track/handshake.js";
import type { FieldInfo, ParsedHello } from "./column.js";
import { ALL_COLUMNS, closeAlertOf } from "./columns.js";
import type { HandshakeRecord, StoredKeys } from "./handshake-record.js";

type DerivedFields = Pick<HandshakeRecord, "ja3_string" | "ja4_o" | "ja4_ro" | "npf" | "transport_parameters">;

/**
 * The fields that are too long or too rarely wanted to be stored, and are worked out from the raw hello instead.
 * `quicVersion` is 0 for a hello over TCP.
 */
export function deriveFields(bytes: Uint8Array, quicVersion: number, isComplete: boolean): DerivedFields {
  const hello = clientHelloIn(bytes);
  const parameters = quicVersion === 0 ? [] : parametersOf(hello);
  const long = isComplete && !isChlo(bytes) ? longFingerprints(hello, parameters, quicVersion) : undefined;
  return {
    ja3_string: long?.ja3_string ?? null,
    ja4_o: long?.ja4_o ?? null,
    ja4_ro: long?.ja4_ro ?? null,
    npf: long?.npf ?? null,
    transport_parameters: parametersToJson(parameters),
  };
}

export function parsedHelloOf(handshake: FoundHandshake): ParsedHello {
  const { kind, summary: hello, dcid, scid, tokenLength, datagramSize, packing, findings } = handshake;
  const flight = { dcidLength: dcid.length, scidLength: scid.length, token: tokenLength > 0, datagramSize, packing };
  const sender = kind === "ietf" ? senderOf(hello, flight) : null;
  return { hello, sender, findings: joinFindings(findings, hello.findings) };
}

/** These keys keep their released order. Any other comes after them. */
const FIRST_KEYS = `capture frame time client_ip client_port server_ip server_port quic_version dcid scid client_random
  status sni alpn ja3 ja4 ja4_r profile ja3_string ja4_o ja4_ro npf transport_parameters token resumption zero_rtt
  ech_offered pq_offered answered response_ms retry hello_retry version_negotiation negotiated_version server_scid
  chosen_suite chosen_group pq_chosen resumed closed_by close_code close_alert close_reason findings negotiated_alpn
  server_transport_parameters certificate_names certificate_issuer certificate_expires h3_settings outcome icmp_error
  icmp_from handshake_ms retransmissions stack tls_library imitates stack_evidence profile2 transport fell_back
  inner_sni inner_alpn inconclusive`.split(/\s+/);
const EMPTY_RECORD: Record<string, unknown> = Object.fromEntries(FIRST_KEYS.map((key) => [key, null]));

function recordValue({ type, names }: FieldInfo, value: unknown): unknown {
  if (typeof value !== "number") return value instanceof Uint8Array ? toHex(value) : value;
  if (type === "version") return formatVersion(value);
  return type === "code" ? nameOrCode(greased(names ?? {}), value) : value;
}

export function toRecord(handshake: FoundHandshake, capture: string): HandshakeRecord<null> {
  const parsed = parsedHelloOf(handshake);
  const { hello, sender, findings } = parsed;
  const [{ close }, { shape }] = [handshake, hello];
  const isTcp = handshake.kind === "tcp";
  const record = { ...EMPTY_RECORD };
  for (const column of ALL_COLUMNS) {
    const { name, field } = column;
    if (!field || field.isExtra) continue;
    const value = column.known === "parsed" ? column.of(parsed) : column.of(handshake);
    record[name] = isTcp && field.isQuicOnly ? null : recordValue(field, value);
  }
  const computed: Omit<HandshakeRecord<null>, keyof StoredKeys> = {
    capture,
    time: handshake.time && formatTime(handshake.time),
    quic_version: isTcp ? null : formatVersion(handshake.version),
    sni: hello.sni,
    alpn: [...shape.alpn],
    ja4: shape.fingerprints?.ja4 ?? null,
    ja4_r: shape.fingerprints?.ja4_r ?? null,
    profile: shape.fingerprints?.profile ?? null,
    resumption: shape.resumption,
    ech_offered: shape.echOffered,
    pq_offered: shape.pqOffered,
    closed_by: close?.by ?? null,
    close_code: close && jsonInteger(close.code),
    close_alert: closeAlertOf(handshake),
    close_reason: close?.reason ?? null,
    findings: [...findings],
    stack: sender?.stack ?? null,
    tls_library: sender?.tls_library ?? null,
    imitates: sender?.imitates ?? null,
    stack_evidence: [...(sender?.evidence ?? [])],
    profile2: shape.fingerprints?.profile2 ?? null,
    transport: isTcp ? "tcp" : "quic",
    ...serverOf({
      packing: handshake.serverPacking,
      dcid: handshake.dcid.hex,
      scid: handshake.serverScid?.hex ?? "",
      parameters: handshake.decrypted?.server_transport_parameters ?? null,
    }),
    inconclusive: handshake.inconclusive ?? null,
    ...deriveFields(hello.bytes, handshake.version, hello.status === "complete"),
  };
  return Object.assign(record as StoredKeys, computed);
}
