/**
 * Every stored column of a handshake, declared once. The writer, merges, the record and the fields follow from this
 * table, and through the fields so do filters, exports and ClickHouse. A new column goes at the end.
 */
import { nanosecondsOf } from "../../wire/capture/frame.js";
import { alertIn } from "../../wire/quic/error-codes.js";
import { alertName, CIPHER_SUITE_NAMES, EXTENSION_NAMES, GROUP_NAMES, isPostQuantum } from "../../wire/tls/registry.js";
import { amplificationOf } from "../track/amplification.js";
import type { Handshake } from "../track/handshake.js";
import { handshakeMsOf, outcomeOf, retransmissionsOf } from "../track/outcome.js";
import type { StoredColumn } from "./column.js";
import { listJson } from "./list-json.js";

export function closeAlertOf({ close }: Handshake): string | null {
  const alert = close && !close.byApplication ? alertIn(close.code) : undefined;
  return alert === undefined ? null : (alertName(alert) ?? String(alert));
}

/** By hand, since JSON.stringify refuses a code that is a bigint. */
function closeJson(handshake: Handshake): string | null {
  const { close } = handshake;
  if (!close) return null;
  return `{"by":"${close.by}","code":${close.code},"alert":${JSON.stringify(closeAlertOf(handshake))},"reason":${JSON.stringify(close.reason)}}`;
}

// biome-ignore format: one column a line
export const COLUMNS = {
  capture_id: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.captureId },
  frame: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.frame, field: { type: "integer", about: "The first packet's number, as Wireshark counts", aliases: ["frame.number"] } },
  packet_offset: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.offset },
  time_ns: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.time && nanosecondsOf(h.time) },
  time_digits: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.time?.digits ?? 0 },
  client_ip: { sql: "TEXT", since: 1, known: "start", of: (h) => h.clientIp, field: { type: "address", about: "The client's innermost address" } },
  client_port: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.clientPort, field: { type: "integer", about: "The client's port", aliases: ["udp.srcport"] } },
  server_ip: { sql: "TEXT", since: 1, known: "start", of: (h) => h.serverIp, field: { type: "address", about: "The server's innermost address" } },
  server_port: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.serverPort, field: { type: "integer", about: "The server's port", aliases: ["udp.dstport"] } },
  version: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.version },
  dcid: { sql: "BLOB", since: 1, known: "start", of: (h) => h.dcid.body, field: { type: "hex", about: "The first destination connection id", aliases: ["quic.dcid"], isQuicOnly: true } },
  scid: { sql: "BLOB", since: 1, known: "start", of: (h) => h.scid.body, field: { type: "hex", about: "The client's source connection id", aliases: ["quic.scid"], isQuicOnly: true } },
  datagram_size: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.datagramSize, field: { type: "integer", about: "The size of the first UDP payload", isExtra: true, isQuicOnly: true } },
  token: { sql: { bit: 1 }, since: 1, known: "start", of: (h) => h.tokenLength > 0, field: { type: "boolean", about: "The first Initial carried a token" } },
  token_length: { sql: "INTEGER", since: 2, known: "start", of: (h) => h.tokenLength || null },
  transport: { sql: "TEXT", since: 2, known: "start", of: (h) => (h.kind === "tcp" ? "tcp" : null) },

  // The writer stores these three in tables of their own, and puts the ids here.
  name_id: { sql: "INTEGER", since: 1, known: "parsed", of: ({ hello }) => hello.sni },
  shape_id: { sql: "INTEGER", since: 1, known: "parsed", of: ({ hello }) => hello.shape },
  sender_id: { sql: "INTEGER", since: 2, known: "parsed", of: ({ sender }) => sender },
  client_random: { sql: "BLOB", since: 1, known: "parsed", of: ({ hello }) => hello.random, field: { type: "hex", about: "The hello's random", aliases: ["tls.handshake.random"] } },
  status: { sql: "TEXT", since: 1, known: "parsed", of: ({ hello }) => hello.status, field: { type: "text", about: "complete, incomplete, truncated or malformed" } },
  ja3: { sql: "BLOB", since: 1, known: "parsed", of: ({ hello }) => hello.ja3, field: { type: "hex", about: "JA3", aliases: ["tls.handshake.ja3"] } },
  extensions: { sql: "TEXT", since: 1, known: "parsed", of: ({ hello }) => listJson(hello.extensionCodes), field: { type: "code", about: "The extensions, in wire order", aliases: ["tls.handshake.extension.type"], many: true, names: EXTENSION_NAMES, isExtra: true } },
  parameters: { sql: "TEXT", since: 1, known: "parsed", of: ({ hello }) => listJson(hello.parameters) },
  // A later packet can add a finding too.
  findings: { sql: "TEXT", since: 1, known: "parsed", of: ({ findings }) => (findings.length > 0 ? findings : null) },

  crypto_packets: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.cryptoPackets, field: { type: "integer", about: "How many packets the hello came in", isExtra: true, isQuicOnly: true } },
  crypto_frames: { sql: "INTEGER", since: 1, known: "start", of: (h) => h.cryptoFrames, field: { type: "integer", about: "How many CRYPTO frames the hello came in", isExtra: true, isQuicOnly: true } },
  crypto_scrambled: { sql: { bit: 256 }, since: 1, known: "end", of: (h) => h.cryptoScrambled, field: { type: "boolean", about: "A packet's CRYPTO frames were out of order", isExtra: true } },
  packing: { sql: "TEXT", since: 2, known: "start", of: (h) => h.packing.text, field: { type: "text", about: "How the hello was put in packets", isExtra: true } },
  frames: { sql: "TEXT", since: 1, known: "end", of: (h) => listJson(h.frames, h.frame) },
  zero_rtt: { sql: { bit: 2 }, since: 1, known: "end", of: (h) => h.zeroRtt, field: { type: "boolean", about: "The client sent 0-RTT packets" } },
  answered: { sql: { bit: 4 }, since: 1, known: "end", of: (h) => h.answered, field: { type: "boolean", about: "The server sent an Initial, Retry or Version Negotiation" } },
  response_ms: { sql: "REAL", since: 1, known: "end", of: (h) => h.responseMs, field: { type: "number", about: "Milliseconds from the first packet to that answer" } },
  retry: { sql: { bit: 8 }, since: 1, known: "end", of: (h) => h.retry, field: { type: "boolean", about: "The server sent a valid Retry" } },
  hello_retry: { sql: { bit: 16 }, since: 1, known: "end", of: (h) => h.helloRetry, field: { type: "boolean", about: "There was a HelloRetryRequest" } },
  version_negotiation: { sql: { bit: 32 }, since: 1, known: "end", of: (h) => h.versionNegotiation, field: { type: "boolean", about: "The server sent Version Negotiation" } },
  negotiated_version: { sql: "INTEGER", since: 1, known: "end", of: (h) => h.negotiatedVersion, field: { type: "version", about: "The version that the ServerHello came in" } },
  server_scid: { sql: "BLOB", since: 1, known: "end", of: (h) => h.serverScid?.body ?? null, field: { type: "hex", about: "The server's source connection id" } },
  chosen_suite: { sql: "INTEGER", since: 1, known: "end", of: (h) => h.chosenSuite, field: { type: "code", about: "The server's cipher suite", names: CIPHER_SUITE_NAMES } },
  chosen_group: { sql: "INTEGER", since: 1, known: "end", of: (h) => h.chosenGroup, field: { type: "code", about: "The server's key exchange group", names: GROUP_NAMES } },
  pq_chosen: { sql: { bit: 64 }, since: 1, known: "end", of: (h) => h.chosenGroup !== null && isPostQuantum(h.chosenGroup), field: { type: "boolean", about: "That group is post-quantum" } },
  resumed: { sql: { bit: 128 }, since: 1, known: "end", of: (h) => h.resumed, field: { type: "boolean", about: "The server accepted a pre-shared key" } },
  close: { sql: "TEXT", since: 1, known: "end", of: closeJson },
  outcome: { sql: "TEXT", since: 2, known: "end", of: outcomeOf, field: { type: "text", about: "established, refused, aborted, version_mismatch, unfinished, unreachable or unanswered" } },
  icmp_error: { sql: "TEXT", since: 2, known: "end", of: (h) => h.icmp?.kind ?? null, field: { type: "text", about: "The first ICMP error that quotes a datagram of the client's" } },
  icmp_from: { sql: "TEXT", since: 2, known: "end", of: (h) => h.icmp?.sender ?? null, field: { type: "address", about: "Who sent that error" } },
  handshake_ms: { sql: "REAL", since: 2, known: "end", of: handshakeMsOf, field: { type: "number", about: "Milliseconds from the first packet to the client's first 1-RTT packet" } },
  retransmissions: { sql: "INTEGER", since: 2, known: "end", of: retransmissionsOf, field: { type: "integer", about: "How many of the client's Initials only repeated CRYPTO bytes" } },
  server_seen: { sql: { bit: 512 }, since: 2, known: "end", of: (h) => h.serverSeen || h.answered },
  // It went on in a later rotated file, so its own capture alone must not overwrite it.
  continued: { sql: { bit: 1024 }, since: 2, known: "end", of: (h) => h.isContinued },
  cut_short: { sql: { bit: 2048 }, since: 3, known: "end", of: (h) => h.isCutShort },
  superseded: { sql: { bit: 4096 }, since: 3, known: "end", of: (h) => h.isSuperseded },
  sent_handshake: { sql: { bit: 8192 }, since: 3, known: "end", of: (h) => h.sentHandshake },
  fell_back: { sql: "INTEGER", since: 2, known: "afterIngest", of: (): boolean | null => null, field: { type: "boolean", about: "With --tcp: not established, and the client tried the same name over TCP" } },

  negotiated_alpn: { sql: "TEXT", since: 1, known: "keys", of: (h) => h.decrypted?.negotiated_alpn ?? null, field: { type: "text", about: "With keys: the server's choice of protocol" } },
  server_transport_parameters: { sql: "TEXT", since: 1, known: "keys", of: (h) => h.decrypted?.server_transport_parameters ?? null, field: { type: "object", about: "With keys: the server's transport parameters" } },
  certificate_names: { sql: "TEXT", since: 1, known: "keys", of: (h) => h.decrypted?.certificate_names ?? null, field: { type: "text", about: "With keys: the names in the server's certificate", many: true } },
  certificate_issuer: { sql: "TEXT", since: 1, known: "keys", of: (h) => h.decrypted?.certificate_issuer ?? null, field: { type: "text", about: "With keys: its issuer" } },
  certificate_expires: { sql: "TEXT", since: 1, known: "keys", of: (h) => h.decrypted?.certificate_expires ?? null, field: { type: "text", about: "With keys: its expiry, in ISO 8601" } },
  h3_settings: { sql: "TEXT", since: 1, known: "keys", of: (h) => h.decrypted?.h3_settings ?? null, field: { type: "object", about: "With keys: the client's HTTP/3 SETTINGS" } },
  inner_sni: { sql: "TEXT", since: 2, known: "keys", of: (h) => h.decrypted?.inner_sni ?? null, field: { type: "host", about: "With keys: the server name inside ECH" } },
  inner_alpn: { sql: "TEXT", since: 2, known: "keys", of: (h) => h.decrypted?.inner_alpn ?? null, field: { type: "text", about: "With keys: the protocols offered inside ECH", many: true } },
  server_packing: { sql: "INTEGER", since: 3, known: "end", of: (h) => h.serverPacking || null },
  server_icmp_error: { sql: "TEXT", since: 3, known: "end", of: (h) => h.serverIcmpError, field: { type: "text", about: "The first ICMP error that quotes a datagram of the server's" } },
  icmp_mtu: { sql: "INTEGER", since: 3, known: "end", of: (h) => h.icmpMtu, field: { type: "integer", about: "The MTU in a too_big error of either side" } },
  answered_from: { sql: "TEXT", since: 3, known: "end", of: (h) => (h.answeredFrom && h.answeredFrom !== h.serverIp ? h.answeredFrom : null), field: { type: "address", about: "Where the answer came from, if not from the address that was asked" } },
  amplification: { sql: "REAL", since: 3, known: "end", of: (h) => amplificationOf(h), field: { type: "number", about: "The server's bytes over the client's, before the client's address was validated" } },
  amplification_wait_ms: { sql: "REAL", since: 3, known: "end", of: (h) => h.amplificationWaitMs, field: { type: "number", about: "Milliseconds for which the server's answer paused at three times the client's bytes" } },
} satisfies Record<string, StoredColumn>;

export type ColumnName = keyof typeof COLUMNS;

export const ALL_COLUMNS = Object.entries<StoredColumn>(COLUMNS).map(([name, column]) => ({ name, ...column }));
