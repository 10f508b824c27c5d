import { jsonInteger } from "../../base/bytes/json.js";
import { Reader } from "../../base/bytes/reader.js";
import { ja3String } from "../../identity/fingerprint/ja3.js";
import { ja4 } from "../../identity/fingerprint/ja4.js";
import { npf } from "../../identity/fingerprint/npf.js";
import { joinFindings } from "../../identity/hello/findings.js";
import { type Sender, senderOf } from "../../identity/identify/sender.js";
import { formatTime } from "../../wire/capture/frame.js";
import { isChlo } from "../../wire/gquic/message.js";
import { NOTHING_DECRYPTED } from "../../wire/keylog/facts.js";
import { alertIn } from "../../wire/quic/error-codes.js";
import { parametersToJson } from "../../wire/quic/transport-parameters.js";
import { formatVersion } from "../../wire/quic/versions.js";
import { readClientHello } from "../../wire/tls/client-hello.js";
import { parametersOf } from "../../wire/tls/parameters.js";
import { alertName, cipherSuiteName, groupName, isPostQuantum, nameOrCode } from "../../wire/tls/registry.js";
import type { FoundHandshake, Handshake } from "../track/handshake.js";
import { handshakeMsOf, outcomeOf, retransmissionsOf } from "../track/outcome.js";
import type { HandshakeRecord } from "./handshake-record.js";

export type DerivedFields = Pick<HandshakeRecord, "ja3_string" | "ja4_o" | "ja4_ro" | "npf" | "transport_parameters">;

/**
 * The fields that are too long or too rarely wanted to be stored, and are worked out from the raw hello instead.
 * `quicVersion` is 0 for a hello over TCP.
 */
export function deriveFields(bytes: Uint8Array, quicVersion: number, isComplete: boolean): DerivedFields {
  const hello = readClientHello(new Reader(bytes));
  const isQuic = quicVersion !== 0;
  const inWireOrder = isComplete && !isChlo(bytes) ? ja4(hello, isQuic ? "quic" : "tcp") : undefined;
  return {
    ja3_string: inWireOrder ? ja3String(hello) : null,
    ja4_o: inWireOrder?.ja4_o ?? null,
    ja4_ro: inWireOrder?.ja4_ro ?? null,
    npf: inWireOrder && isQuic ? npf(hello, quicVersion) : null,
    transport_parameters: isQuic ? parametersToJson(parametersOf(hello)) : {},
  };
}

export function closeAlertOf({ close }: Handshake): string | null {
  const alert = close && !close.byApplication ? alertIn(close.code) : undefined;
  return alert === undefined ? null : (alertName(alert) ?? String(alert));
}

export function isPostQuantumChosen({ chosenGroup }: Handshake): boolean {
  return chosenGroup !== null && isPostQuantum(chosenGroup);
}

export function senderOfHandshake({
  kind,
  hello,
  dcid,
  scid,
  tokenLength,
  datagramSize,
  packing,
}: FoundHandshake): Sender | null {
  if (kind !== "ietf") return null;
  return senderOf(hello, {
    dcidLength: dcid.length / 2,
    scidLength: scid.length / 2,
    token: tokenLength > 0,
    datagramSize,
    packing,
  });
}

export function toRecord(handshake: FoundHandshake, capture: string): HandshakeRecord<null> {
  const { hello, close, chosenSuite, chosenGroup, negotiatedVersion } = handshake;
  const { shape } = hello;
  const { inner_sni, inner_alpn, ...decrypted } = handshake.decrypted ?? NOTHING_DECRYPTED;
  const sender = senderOfHandshake(handshake);
  const isTcp = handshake.kind === "tcp";
  return {
    capture,
    frame: handshake.frame,
    time: handshake.time && formatTime(handshake.time),
    client_ip: handshake.clientIp,
    client_port: handshake.clientPort,
    server_ip: handshake.serverIp,
    server_port: handshake.serverPort,
    quic_version: isTcp ? null : formatVersion(handshake.version),
    dcid: isTcp ? null : handshake.dcid,
    scid: isTcp ? null : handshake.scid,
    client_random: hello.random,
    status: hello.status,
    sni: hello.sni,
    alpn: [...shape.alpn],
    ja3: hello.ja3,
    ja4: shape.fingerprints?.ja4 ?? null,
    ja4_r: shape.fingerprints?.ja4_r ?? null,
    profile: shape.fingerprints?.profile ?? null,
    ...deriveFields(hello.bytes, handshake.version, hello.status === "complete"),
    token: handshake.tokenLength > 0,
    resumption: shape.resumption,
    zero_rtt: handshake.zeroRtt,
    ech_offered: shape.echOffered,
    pq_offered: shape.pqOffered,
    answered: handshake.answered,
    response_ms: handshake.responseMs,
    retry: handshake.retry,
    hello_retry: handshake.helloRetry,
    version_negotiation: handshake.versionNegotiation,
    negotiated_version: negotiatedVersion === null ? null : formatVersion(negotiatedVersion),
    server_scid: handshake.serverScid,
    chosen_suite: chosenSuite === null ? null : nameOrCode(cipherSuiteName, chosenSuite),
    chosen_group: chosenGroup === null ? null : nameOrCode(groupName, chosenGroup),
    pq_chosen: isPostQuantumChosen(handshake),
    resumed: handshake.resumed,
    closed_by: close?.by ?? null,
    close_code: close && jsonInteger(close.code),
    close_alert: closeAlertOf(handshake),
    close_reason: close?.reason ?? null,
    findings: [...joinFindings(handshake.findings, hello.findings)],
    ...decrypted,
    outcome: outcomeOf(handshake),
    icmp_error: handshake.icmp?.kind ?? null,
    icmp_from: handshake.icmp?.sender ?? null,
    handshake_ms: handshakeMsOf(handshake),
    retransmissions: retransmissionsOf(handshake),
    stack: sender?.stack ?? null,
    tls_library: sender?.tls_library ?? null,
    imitates: sender?.imitates ?? null,
    stack_evidence: [...(sender?.evidence ?? [])],
    profile2: shape.fingerprints?.profile2 ?? null,
    transport: isTcp ? "tcp" : "quic",
    fell_back: null,
    inner_sni,
    inner_alpn,
  };
}
