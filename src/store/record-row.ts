/** How a handshake becomes the values of its rows. */

import { toHex } from "../bytes/bytes.js";
import { Span } from "../bytes/span.js";
import { nanosecondsOf } from "../capture/frame.js";
import type { DecryptedFacts } from "../keylog/facts.js";
import { kindOf, type Parameter, type ParameterValue, parameterValue } from "../quic/transport-parameters.js";
import { closeAlertOf, isPostQuantumChosen } from "../record/record.js";
import { type FoundHandshake, findingsOf } from "../track/handshake.js";
import { handshakeMsOf, outcomeOf, retransmissionsOf } from "../track/outcome.js";
import { FLAGS } from "./flags.js";

/** The columns of `records` that describe a handshake wherever it is stored, in the order of `rowOf`. */
export const RECORD_COLUMNS = `time_ns time_digits client_ip client_port server_ip server_port version dcid scid
  client_random status ja3 extensions parameters flags datagram_size crypto_frames crypto_packets response_ms
  negotiated_version server_scid chosen_suite chosen_group close findings frames
  outcome icmp_error icmp_from handshake_ms retransmissions packing token_length transport`.split(/\s+/);

export const DECRYPTED_COLUMNS = [
  "negotiated_alpn",
  "server_transport_parameters",
  "certificate_names",
  "certificate_issuer",
  "certificate_expires",
  "h3_settings",
  "inner_sni",
  "inner_alpn",
] as const satisfies (keyof DecryptedFacts)[];

/** Adds to what earlier keys revealed, and takes nothing away. */
export const KEEP_DECRYPTED = `ON CONFLICT DO UPDATE SET ${DECRYPTED_COLUMNS.map((name) => `${name} = coalesce(excluded.${name}, ${name})`)}`;

/** JSON for SQLite, which reads integers of up to 63 bits exactly. */
export function exactJson(value: ParameterValue): string {
  return typeof value === "bigint" || typeof value === "number" ? String(value) : JSON.stringify(value);
}

function parameterJson(entry: number | Parameter): string | number {
  if (typeof entry === "number") return entry;
  const [kind, span] = [kindOf(entry.id), Span.of(entry)];
  if (kind === "bytes") return `[${entry.id},"${toHex(span.data, span.start, span.end)}"]`;
  if (kind !== "versions" || span.length === 0 || span.length % 4 !== 0)
    return `[${entry.id},${exactJson(parameterValue(entry))}]`;
  // Spelled out, version_information would be a fifth of the row.
  const reader = span.reader();
  return `[${entry.id},${reader.u32("Version")},[${reader.items(() => reader.u32("Version"))}]]`;
}

function closeJson(handshake: FoundHandshake): string | null {
  const { close } = handshake;
  if (!close) return null;
  return `{"by":"${close.by}","code":${close.code},"alert":${JSON.stringify(closeAlertOf(handshake))},"reason":${JSON.stringify(close.reason)}}`;
}

function flagsOf(handshake: FoundHandshake): number {
  return (
    (handshake.tokenLength > 0 ? FLAGS.token : 0) |
    (handshake.zeroRtt ? FLAGS.zero_rtt : 0) |
    (handshake.answered ? FLAGS.answered : 0) |
    (handshake.retry ? FLAGS.retry : 0) |
    (handshake.helloRetry ? FLAGS.hello_retry : 0) |
    (handshake.versionNegotiation ? FLAGS.version_negotiation : 0) |
    (isPostQuantumChosen(handshake) ? FLAGS.pq_chosen : 0) |
    (handshake.resumed ? FLAGS.resumed : 0) |
    (handshake.cryptoScrambled ? FLAGS.crypto_scrambled : 0) |
    (handshake.serverSeen || handshake.answered ? FLAGS.server_seen : 0) |
    (handshake.isContinued ? FLAGS.continued : 0)
  );
}

/** It starts with the server name and the indexes of its shape and sender, which the writer replaces by their ids. */
export function rowOf(handshake: FoundHandshake, shapeIndex: number, senderIndex: number): unknown[] {
  const { hello, time, frame } = handshake;
  const findings = findingsOf(handshake);
  return [
    hello.sni,
    shapeIndex,
    senderIndex,
    time && nanosecondsOf(time),
    time?.digits ?? 0,
    handshake.clientIp,
    handshake.clientPort,
    handshake.serverIp,
    handshake.serverPort,
    handshake.version,
    handshake.dcid,
    handshake.scid,
    hello.random,
    hello.status,
    hello.ja3,
    `[${hello.extensionCodes}]`,
    `[${hello.parameters.map(parameterJson)}]`,
    flagsOf(handshake),
    handshake.datagramSize,
    handshake.cryptoFrames,
    handshake.cryptoPackets,
    handshake.responseMs,
    handshake.negotiatedVersion,
    handshake.serverScid,
    handshake.chosenSuite,
    handshake.chosenGroup,
    closeJson(handshake),
    findings.length > 0 ? JSON.stringify(findings) : null,
    `[${handshake.frames.map((number) => number - frame)}]`,
    outcomeOf(handshake),
    handshake.icmp?.kind ?? null,
    handshake.icmp?.sender ?? null,
    handshakeMsOf(handshake),
    retransmissionsOf(handshake),
    handshake.packing.text,
    handshake.tokenLength || null,
    handshake.kind === "tcp" ? "tcp" : null,
    handshake.captureId,
    frame,
    handshake.offset,
  ];
}

export function decryptedRowOf(facts: DecryptedFacts): unknown[] {
  return DECRYPTED_COLUMNS.map((name) => facts[name]).map((value) =>
    value && typeof value === "object" ? JSON.stringify(value) : value,
  );
}
