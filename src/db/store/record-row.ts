/** How a handshake becomes the values of its rows. */

import { closeAlertOf, isPostQuantumChosen } from "../../analysis/record/record.js";
import type { FoundHandshake } from "../../analysis/track/handshake.js";
import { handshakeMsOf, outcomeOf, retransmissionsOf } from "../../analysis/track/outcome.js";
import { nanosecondsOf } from "../../wire/capture/frame.js";
import type { DecryptedFacts } from "../../wire/keylog/facts.js";
import { FLAGS } from "./flags.js";

/** The columns of `records` that its packets give. The last three are its place. */
export const EXCHANGE_COLUMNS = `time_ns time_digits client_ip client_port server_ip server_port version dcid scid flags
  datagram_size crypto_frames crypto_packets response_ms negotiated_version server_scid chosen_suite chosen_group close
  frames outcome icmp_error icmp_from handshake_ms retransmissions packing token_length transport
  capture_id frame packet_offset`.split(/\s+/);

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

export function addExchangeColumns(values: unknown[], handshake: FoundHandshake): void {
  const { time, frame } = handshake;
  values.push(
    time && nanosecondsOf(time),
    time?.digits ?? 0,
    handshake.clientIp,
    handshake.clientPort,
    handshake.serverIp,
    handshake.serverPort,
    handshake.version,
    handshake.dcid,
    handshake.scid,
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
  );
}

export function decryptedRowOf(facts: DecryptedFacts): unknown[] {
  return DECRYPTED_COLUMNS.map((name) => facts[name]).map((value) =>
    value && typeof value === "object" ? JSON.stringify(value) : value,
  );
}
