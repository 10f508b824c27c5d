import { copyOf, toHex, uint32At } from "../bytes/bytes.js";
import { randomIn } from "../hello/summary.js";
import type { KeyLog } from "../keylog/key-log.js";
import { isLong, splitDatagram } from "../quic/coalesced.js";
import type { CryptoFrame } from "../quic/frames.js";
import { LONG_FORM, type LongHeader } from "../quic/header.js";
import { MIN_INITIAL_DATAGRAM } from "../quic/initial.js";
import { Keyring } from "../quic/keyring.js";
import { type Family, familyOf, formatVersion } from "../quic/versions.js";
import type { Counters } from "../scan/counters.js";
import type { Datagram } from "../scan/datagram.js";
import { Changes } from "./changes.js";
import {
  addClientBytes,
  continuedBy,
  contradicts,
  hasMoved,
  readClientMessages,
  settleForPartialHello,
} from "./client-flight.js";
import { Connection } from "./connection.js";
import { ConnectionTable, type RetireReason } from "./connection-table.js";
import { EvictedHellos } from "./evicted-hellos.js";
import { type FoundHandshake, type Handshake, isFound } from "./handshake.js";
import { HeldPackets } from "./held-packets.js";
import { findKeys, type KeyMatch, SaltSearch } from "./key-search.js";
import { KeyedConnections } from "./keyed-connections.js";
import { Packet } from "./packet.js";
import { checkFirstInitial, checkInitial, readPayload } from "./packet-checks.js";
import { receiveRetry, receiveServerInitial, receiveVersionNegotiation } from "./server-flight.js";

export interface TrackerOptions {
  counters: Counters;
  /** May be filled while the capture is read. */
  keyLogs: KeyLog[];
  /** A first DCID to try, for packets whose connection began before the input did. */
  originalDcid?: Uint8Array;
  /** Sees each packet once it has been dealt with or held. */
  onPacket?: (packet: Packet) => void;
  /** Sees each handshake once nothing can change it any more. */
  onFinal?: (handshake: FoundHandshake) => void;
}

/** Follows connections through a capture's datagrams, and turns them into handshakes. */
export class Tracker {
  readonly changes = new Changes();
  readonly sessions: KeyedConnections;
  private readonly options: TrackerOptions;
  private readonly table = new ConnectionTable((connection, reason) => this.retire(connection, reason));
  private readonly held = new HeldPackets((packet) => this.count(packet));
  private readonly salts = new SaltSearch();
  private readonly evicted = new EvictedHellos();
  private readonly hint: Keyring | undefined;

  constructor(options: TrackerOptions) {
    this.options = options;
    this.hint = options.originalDcid && new Keyring(options.originalDcid);
    this.sessions = new KeyedConnections(options.keyLogs, {
      onChange: (handshake) => this.changes.note(handshake),
      onEnd: (handshake) => this.release(handshake),
    });
  }

  receive(datagram: Datagram): void {
    const { key } = datagram.flow;
    this.changes.tick();
    const flow = this.table.arrive(key, datagram.time?.seconds ?? Number.NaN);
    const parts = splitDatagram(datagram.payload, datagram.length, this.assumedFamily(datagram, key, flow));
    for (const part of parts) {
      if (part.type === "short") for (const packet of this.sessions.openShort(datagram, part, key)) this.report(packet);
      else this.report(this.dispatch(new Packet(datagram, part), key));
    }
  }

  /** Call at the end of the capture. */
  finish(): void {
    this.held.giveUpAll();
    this.table.retireAll();
    this.sessions.endAll();
  }

  private assumedFamily(datagram: Datagram, key: string, flow: readonly Connection[]): Family | undefined {
    const version = uint32At(datagram.payload, 1);
    if (!(datagram.payload[0] & LONG_FORM) || version === 0 || familyOf(version)) return undefined;
    return flow.findLast((connection) => connection.version === version)?.family ?? this.salts.familyOf(datagram, key);
  }

  private report(packet: Packet): void {
    if (!packet.isHeld) this.count(packet);
    this.options.onPacket?.(packet);
  }

  private count({ outcome, outcomeDetail, findings, datagram }: Packet): void {
    const { counters } = this.options;
    if (outcome) counters.add(outcome, outcomeDetail, outcome === "cut_packet" ? datagram.capturedLength : undefined);
    if (findings?.some(({ id }) => id === "malformed_frame")) counters.add("bad_frame");
  }

  private dispatch(packet: Packet, key: string): Packet {
    const { part, datagram } = packet;
    const flow = this.table.flow(key);
    let connection: Connection | undefined;
    if (!isLong(part)) {
      if (part.type === "malformed") packet.outcome = outcomeOfMalformed(datagram, part.start);
    } else if (part.type === "initial") {
      connection = this.receiveInitial(packet, part, key, flow);
    } else if (part.type === "handshake" || part.type === "0rtt") {
      connection = this.receiveProtected(packet, part, key, flow);
    } else if (part.type === "unknown_version") {
      packet.outcome = datagram.length >= MIN_INITIAL_DATAGRAM ? "unknown_version" : "not_quic";
      if (packet.outcome === "unknown_version") packet.outcomeDetail = formatVersion(part.version);
    } else {
      packet.outcome = "unmatched_packet";
      packet.sender = "server";
      connection = (part.type === "retry" ? receiveRetry : receiveVersionNegotiation)(packet, part, flow);
    }
    if (!connection) return packet;

    connection.handshake.include(packet);
    this.changes.note(connection.handshake, connection);
    this.table.touch(connection);
    if (part.type === "initial" && packet.sender === "client") {
      for (const early of this.held.release(key) ?? []) if (!this.dispatch(early, key).isHeld) this.count(early);
    }
    return packet;
  }

  private receiveInitial(
    packet: Packet,
    header: LongHeader,
    key: string,
    flow: readonly Connection[],
  ): Connection | undefined {
    const match = findKeys(packet, header, flow, this.hint);
    packet.outcome = packet.isCut ? "cut_packet" : match ? "initial" : "undecryptable";
    if (!match && packet.isCut) {
      // Too little is left to decrypt, but the ids still show that the server answered.
      const asker = flow.findLast((connection) => connection.senderOf(packet.datagram, header) === "server");
      asker?.handshake.noteAnswer(packet.datagram);
      return asker;
    }
    if (!match) {
      this.held.hold(packet, header, key);
      return undefined;
    }

    const { sender, opened } = match;
    if (this.options.onPacket) opened.payload = copyOf(opened.payload); // a listener may keep the packet
    packet.sender = sender;
    packet.keyCid = match.keyring.cid;
    const frames = readPayload(packet, opened, header.family);
    checkInitial(packet, frames);
    const pieces = frames.filter((frame) => frame.type === "CRYPTO");
    const connection =
      sender === "client" ? this.receiveFromClient(packet, header, pieces, match, key) : match.connection;
    if (!connection) {
      if (pieces[0]?.offset === 0) packet.completes(pieces[0].data); // a lone server packet, opened with the hint
      return undefined;
    }
    if (sender === "server" && !receiveServerInitial(connection, packet, header, pieces)) {
      this.options.counters.add("hello_too_large");
    }
    if (packet.isCut) return connection;

    if (sender === "client") connection.largestFromClient = Math.max(connection.largestFromClient, opened.packetNumber);
    else connection.largestFromServer = Math.max(connection.largestFromServer, opened.packetNumber);
    for (const frame of frames) {
      if (frame.type === "CONNECTION_CLOSE") connection.handshake.close ??= { ...frame, by: sender };
    }
    this.sessions.follow(connection, header, sender, key);
    return connection;
  }

  private receiveFromClient(
    packet: Packet,
    header: LongHeader,
    pieces: CryptoFrame[],
    match: KeyMatch,
    key: string,
  ): Connection {
    const connection = this.connectionFor(packet, header, pieces, match, key);
    if (!addClientBytes(connection, packet, pieces)) this.options.counters.add("hello_too_large");
    if (connection.random === null) {
      connection.random = randomIn(connection.unverified ?? connection.fromClient);
      if (connection.random !== null) this.identify(connection, key);
    }
    readClientMessages(connection, packet);
    return connection;
  }

  private connectionFor(
    packet: Packet,
    header: LongHeader,
    pieces: CryptoFrame[],
    match: KeyMatch,
    key: string,
  ): Connection {
    const { connection: opener } = match;
    const continued = opener && continuedBy(header, pieces, opener, this.table.flow(key));
    if (continued) return continued;

    const dcid = toHex(header.dcid);
    let connection = opener ? undefined : this.table.startedWith(dcid);
    if (connection && hasMoved(connection, packet, header, pieces)) {
      this.options.counters.add("second_address");
    } else {
      connection = new Connection(packet.datagram, header, dcid, match.keyring);
      if (!opener) checkFirstInitial(packet, header);
      else if (contradicts(opener, pieces)) connection.rival = opener.handshake;
    }
    this.table.attach(connection, key);
    return connection;
  }

  /** Once its random is known, an attempt is either a new handshake or another try at an earlier one. */
  private identify(connection: Connection, key: string): void {
    const attempt = connection.handshake;
    const earlier = this.table
      .flow(key)
      .find(
        (other) =>
          other !== connection &&
          other.random === connection.random &&
          other.handshake.serverPort === attempt.serverPort,
      );
    if (earlier) {
      if (connection.rival === earlier.handshake) attempt.flag("crypto_conflict");
      earlier.handshake.absorb(attempt);
      earlier.handshake.holders++;
      connection.handshake = earlier.handshake;
    } else if (this.evicted.has(connection)) {
      attempt.isRepeat = true;
      this.options.counters.add("late_duplicate");
    }
    connection.rival = undefined;
  }

  /** A Handshake or 0-RTT packet. Without keys, it only shows that it was sent. */
  private receiveProtected(
    packet: Packet,
    header: LongHeader,
    key: string,
    flow: readonly Connection[],
  ): Connection | undefined {
    const connection = flow.findLast((candidate) => candidate.senderOf(packet.datagram, header));
    packet.outcome = "no_keys";
    packet.sender = connection?.senderOf(packet.datagram, header);
    if (header.type === "0rtt" && (!connection || connection.random === null)) this.held.hold(packet, header, key);
    if (!connection || packet.isHeld) return undefined;
    if (header.type === "0rtt") connection.handshake.zeroRtt = true;
    this.sessions.openLong(packet, header, key);
    return connection;
  }

  private retire(connection: Connection, reason: RetireReason): void {
    const { handshake, rival } = connection;
    if (reason === "evicted") {
      if (connection.hasHello) this.evicted.add(connection);
      if (!connection.hasHello || !handshake.answered) this.options.counters.add("pending_evicted");
    }
    if (rival) {
      rival.flag("crypto_conflict");
      this.changes.note(rival);
    } else if (!connection.hasHello && (connection.random !== null || !this.evicted.has(connection))) {
      settleForPartialHello(connection);
      this.changes.note(handshake);
    }
    this.release(handshake);
  }

  private release(handshake: Handshake): void {
    if (--handshake.holders === 0 && isFound(handshake)) this.options.onFinal?.(handshake);
  }
}

function outcomeOfMalformed(
  { payload, length }: Datagram,
  start: number,
): "not_quic" | "cut_packet" | "malformed_packet" {
  if (!familyOf(uint32At(payload, start + 1))) return "not_quic";
  return length > payload.length ? "cut_packet" : "malformed_packet";
}
