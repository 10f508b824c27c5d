/** All that an explanation may rest on: the record, its packets, and the handshakes around it. */
import { InputError } from "../../base/bytes/errors.js";
import type { Json } from "../../base/bytes/json.js";
import { columnNamed } from "../../db/fields/field-names.js";
import { EVERYTHING } from "../../db/filter/filter.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { statement } from "../../db/store/database.js";
import { googleQuicName } from "../../wire/quic/versions.js";
import type { PacketStep, Step } from "./steps.js";
import type { Event, Exchange } from "./watch.js";

type Texts = "capture" | "client_ip" | "server_ip" | "transport" | "status";
type Integers = "id" | "frame" | "client_port" | "server_port" | "datagram_size" | "crypto_packets";
type Lists = "alpn" | "cipher_suites" | "groups" | "signature_algorithms" | "tls_versions" | "stack_evidence";
type Flags = "token" | "zero_rtt" | "answered" | "retry" | "hello_retry" | "resumed" | "fell_back";
type MaybeNumbers = "response_ms" | "handshake_ms" | "retransmissions" | "icmp_mtu" | "amplification_wait_ms";

const MAYBE_TEXTS = [
  ...["time", "sni", "inner_sni", "dcid", "quic_version", "label", "user_agent", "stack", "tls_library", "imitates"],
  ...["outcome", "negotiated_version", "negotiated_alpn", "server_scid", "chosen_suite", "chosen_group", "icmp_error"],
  ...["icmp_from", "closed_by", "close_alert", "close_reason", "certificate_issuer", "certificate_expires"],
] as const;
const LATER_TEXTS = ["client_name", "inconclusive", "server_stack", "server_icmp_error", "answered_from"] as const;

/** Fields of the field table, under their names there. */
export type Stored = Record<Texts, string> &
  Record<Integers, number> &
  Record<Lists, string[]> &
  Record<Flags, boolean> &
  Record<MaybeNumbers, number | null> &
  Record<(typeof MAYBE_TEXTS | typeof LATER_TEXTS)[number], string | null> & {
    server_seen: boolean | null;
    /** A string where a number would round it. */
    close_code: number | string | null;
    certificate_names: string[] | null;
    findings: string[];
  };

/** `explain --format json` prints these in this order, so a new one goes last. */
const COLUMNS = (
  [
    ...["id", "capture", "frame", "client_ip", "client_port", "server_ip", "server_port", "transport", "status"],
    ...MAYBE_TEXTS,
    ...["close_code", "certificate_names", "response_ms", "handshake_ms", "retransmissions", "server_seen"],
    ...["token", "zero_rtt", "answered", "retry", "hello_retry", "resumed", "fell_back", "findings", "stack_evidence"],
    ...["alpn", "cipher_suites", "groups", "signature_algorithms", "tls_versions", "datagram_size", "crypto_packets"],
    ...[...LATER_TEXTS, "icmp_mtu", "amplification_wait_ms"],
  ] satisfies string[]
).map(columnNamed);

export function storedRecords(source: SqliteSource, ids: readonly number[]): Stored[] {
  const rows: Record<string, Json>[] = [...source.list({ columns: COLUMNS, filter: EVERYTHING }, ids)];
  const missing = ids.find((id, index) => rows[index]?.id !== id);
  if (missing !== undefined)
    throw new InputError(`there is no handshake ${missing}. \`quicsift list\` shows their ids`);
  return rows as Stored[];
}

/** TCP and Google QUIC have no outcome, and their packets are not read again. */
export const isFollowed = ({ transport, quic_version }: Stored): boolean =>
  transport === "quic" && googleQuicName(Number(quic_version)) === undefined;

/** What the packets show beyond the record. */
export interface Seen {
  /** A key log opened some. */
  hasKeys: boolean;
  /** The client sent an ACK or a Handshake packet, so the server's Initial reached it. */
  clientHeard: boolean;
  serverAcknowledged: boolean;
  serverSentHandshake: boolean;
  sentToken: boolean;
  sentHandshake: boolean;
  /** How many datagrams the client sent after the server's last. */
  unansweredDatagrams: number;
  isConfirmed: boolean;
  /** How many Handshake packets each side sent after the client's first 1-RTT packet. */
  lateHandshakes: Record<"client" | "server", number>;
  /** The first close, in a packet of any type. */
  closing: PacketStep | undefined;
  serverVersions: number[];
  /** For the client's datagrams. */
  mtu: number | null;
  captureEndsMs: number | null;
}

const firstClientData = (events: readonly Event<Step>[]): number =>
  events.findIndex(({ what }) => what.from === "client" && what.type === "short");

/**
 * HANDSHAKE_DONE (RFC 9001 4.1.2). Where that cannot be read, the server's first datagram without a long header after
 * the client's 1-RTT: until the handshake is confirmed, it would put a Handshake packet before a close.
 */
export function confirmationIn(events: readonly Event<Step>[]): Event<Step> | undefined {
  const after = firstClientData(events);
  return events.find(({ what }, index) => {
    if (what.from !== "server" || what.type !== "short") return false;
    return what.number !== undefined
      ? what.frames.includes("HANDSHAKE_DONE")
      : what.startsDatagram && after >= 0 && index > after;
  });
}

export function seenIn({ events, captureEndsMs }: Exchange<Step>): Seen {
  const packetsIn = (some: readonly Event<Step>[]) =>
    some.flatMap(({ what }) => (what.from === "network" ? [] : [what]));
  const packets = packetsIn(events);
  const own = packets.filter(({ from }) => from === "client");
  const dataAt = firstClientData(events);
  const late = dataAt < 0 ? [] : packetsIn(events.slice(dataAt)).filter(({ type }) => type === "handshake");
  const lateFrom = (side: string): number => late.filter(({ from }) => from === side).length;
  const lastAnswer = packets.findLastIndex(({ from }) => from === "server");
  return {
    hasKeys: packets.some(({ type, number }) => type === "handshake" && number !== undefined),
    clientHeard: own.some(({ type, frames }) => type === "handshake" || frames.includes("ACK")),
    sentHandshake: own.some(({ type }) => type === "handshake"),
    serverAcknowledged: packets.some(({ from, frames }) => from === "server" && frames.includes("ACK")),
    serverSentHandshake: packets.some(({ from, type }) => from === "server" && type === "handshake"),
    sentToken: own.some(({ hasToken }) => hasToken),
    unansweredDatagrams: packets.slice(lastAnswer + 1).filter(({ startsDatagram }) => startsDatagram).length,
    isConfirmed: confirmationIn(events) !== undefined,
    lateHandshakes: { client: lateFrom("client"), server: lateFrom("server") },
    closing: packets.find(({ close }) => close),
    serverVersions: packets.flatMap(({ versions }) => versions),
    mtu:
      events.flatMap(({ what }) =>
        what.from === "network" && what.quoted === "client" && what.mtu ? [what.mtu] : [],
      )[0] ?? null,
    captureEndsMs,
  };
}

/** Of the other QUIC handshakes of its capture, up to this many on either side of it. */
const NEARBY = 2000;

export interface Nearby {
  /** How many this server answered. */
  serverAnswered: number;
  /** How many of this client's any server answered. */
  clientAnswered: number;
  /** The next that this client established with this server and name, within ten seconds. */
  successor: number | null;
}

const NOBODY: Nearby = { serverAnswered: 0, clientAnswered: 0, successor: null };

/** Only a failure is compared with others. */
export function nearbyOf({ database }: SqliteSource, { id, outcome }: Stored): Nearby {
  if (outcome === "established" || outcome === null) return NOBODY;
  const columns = "id, client_ip, server_ip, server_port, name_id, time_ns, outcome";
  const side = (order: string, comparison: string): string => `SELECT * FROM (SELECT ${columns} FROM records
    WHERE capture_id = (SELECT capture_id FROM own) AND frame ${comparison} (SELECT frame FROM own)
    ORDER BY frame ${order} LIMIT ${NEARBY})`;
  const sameServer = "r.server_ip = own.server_ip AND r.server_port = own.server_port";
  const sql = `WITH own AS MATERIALIZED (SELECT * FROM records WHERE id = ?)
    SELECT count(*) FILTER (WHERE ${sameServer}) AS serverAnswered,
      count(*) FILTER (WHERE r.client_ip = own.client_ip) AS clientAnswered,
      min(r.id) FILTER (WHERE ${sameServer} AND r.client_ip = own.client_ip AND r.name_id = own.name_id
        AND r.outcome = 'established' AND r.time_ns - own.time_ns BETWEEN 0 AND 10e9) AS successor
    FROM (${side("DESC", "<")} UNION ALL ${side("ASC", ">")}) r, own
    WHERE r.outcome NOT IN ('unanswered', 'unreachable')`;
  return statement<Nearby>(database, sql).all(id)[0];
}

export interface Evidence {
  record: Stored;
  /** Missing where the packets are not available. */
  seen: Seen | undefined;
  nearby: Nearby;
}

/** Now, or when the capture was ingested. */
export const hadKeys = ({ record, seen }: Evidence): boolean =>
  seen?.hasKeys === true || record.negotiated_alpn !== null;

/** The client completed the handshake, but the server's packets do not show that it agrees. */
export const isUnconfirmed = ({ record, seen }: Evidence): boolean =>
  record.outcome === "established" && record.server_seen === true && seen?.isConfirmed === false;
