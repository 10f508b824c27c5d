import { copyOf, equalBytes, uint32At } from "../../base/bytes/bytes.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import { isLong, type Stretch, splitDatagram } from "../../wire/quic/coalesced.js";
import { LONG_FORM, type LongHeader } from "../../wire/quic/header.js";
import { MIN_INITIAL_DATAGRAM } from "../../wire/quic/initial.js";
import { Keyring } from "../../wire/quic/keyring.js";
import { type Family, familyOf, formatVersion } from "../../wire/quic/versions.js";
import type { Counters } from "../scan/counters.js";
import type { Datagram } from "../scan/datagram.js";
import type { DatagramReceiver } from "../scan/scanner.js";
import { Attempts } from "./attempts.js";
import { Changes } from "./changes.js";
import type { Connection } from "./connection.js";
import { ConnectionTable } from "./connection-table.js";
import { type Handshake, isFound } from "./handshake.js";
import { HeldPackets } from "./held-packets.js";
import { findKeys, SaltSearch } from "./key-search.js";
import { KeyedConnections } from "./keyed-connections.js";
import type { Listeners } from "./listeners.js";
import { ownerOfHandshakePacket, ownerOfQuote, ownerOfShortHeader } from "./owners.js";
import { Packet } from "./packet.js";
import { checkInitial, readPayload } from "./packet-checks.js";
import { receiveRetry, receiveServerInitial, receiveVersionNegotiation } from "./server-flight.js";

export interface TrackerOptions extends Listeners {
  counters: Counters;
  /** May be filled while the capture is read. */
  keyLogs: KeyLog[];
  /** A first DCID to try, for packets whose connection began before the input did. */
  originalDcid?: Uint8Array;
}

/** Follows connections through a capture's datagrams, and turns them into handshakes. */
export class Tracker implements DatagramReceiver {
  readonly changes = new Changes((handshake) => this.options.onChange?.(handshake));
  readonly sessions: KeyedConnections;
  private readonly options: TrackerOptions;
  private readonly table: ConnectionTable = new ConnectionTable((connection, reason) => {
    this.attempts.retire(connection, reason, this.table.now);
    this.release(connection.handshake);
  });
  readonly awaited = this.table.awaited;
  private readonly held = new HeldPackets((packet) => this.count(packet));
  private readonly salts = new SaltSearch();
  private readonly attempts: Attempts;
  private readonly hint: Keyring | undefined;

  constructor(options: TrackerOptions) {
    this.options = options;
    this.attempts = new Attempts(this.table, this.changes, options);
    this.hint = options.originalDcid && new Keyring(options.originalDcid);
    this.sessions = new KeyedConnections(options.keyLogs, options, {
      onChange: (handshake) => this.changes.note(handshake),
      onEnd: (handshake) => this.release(handshake),
    });
  }

  reportTo(listeners: Listeners & { counters: Counters }): void {
    Object.assign(this.options, listeners);
  }

  receive(datagram: Datagram): void {
    if (this.options.wantsDatagram?.(datagram) === false) return;
    const { key } = datagram.flow;
    this.changes.tick();
    const flow = this.table.arrive(key, datagram.time?.seconds ?? Number.NaN);
    const parts = splitDatagram(datagram.payload, datagram.length, this.assumedFamily(datagram, key, flow));
    for (const part of parts) {
      if (part.type === "short") this.receiveShort(datagram, part);
      else this.report(this.dispatch(new Packet(datagram, part), key));
    }
  }

  noteShortHeader(datagram: Datagram, start = 0): void {
    const connection = ownerOfShortHeader(datagram, start, this.table.flow(datagram.flow.key));
    if (!connection) return;
    if (connection.handshake.establish(datagram)) this.changes.note(connection.handshake);
    if (connection.routes.length > 0) this.table.touch(connection);
  }

  noteIcmpError(error: IcmpError, quote: Datagram): void {
    const handshake = ownerOfQuote(quote, this.table.flow(quote.flow.key))?.handshake;
    if (handshake?.noteIcmpError(error, quote)) this.changes.note(handshake);
    this.options.onIcmpError?.(error, quote);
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

  private receiveShort(datagram: Datagram, stretch: Stretch): void {
    for (const packet of this.sessions.openShort(datagram, stretch, datagram.flow.key)) {
      const { handshake, sender } = packet;
      // Keys leave no doubt whose it is, wherever the client has moved.
      if (!handshake) this.noteShortHeader(datagram, packet.part.start);
      else if (sender === "client" && handshake.establish(datagram)) this.changes.note(handshake);
      this.report(packet);
    }
  }

  private report(packet: Packet): void {
    if (!packet.isHeld) this.count(packet);
    this.options.onPacket?.(packet);
  }

  private countContinued({ frame }: Datagram): void {
    const count = this.options.counters.of("continued");
    count.count++;
    count.first = frame;
  }

  private count({ outcome, outcomeDetail, findings, datagram }: Packet): void {
    const { counters } = this.options;
    if (outcome) counters.add(outcome, outcomeDetail, outcome === "cut_packet" ? datagram.capturedLength : undefined);
    if (datagram.wasSearched && outcome === "initial") counters.add("found_by_search");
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
    if (datagram.captureId !== connection.handshake.captureId) this.countContinued(datagram);
    if (packet.sender === "client") connection.lastSent = datagram.frame;
    else connection.handshake.serverSeen = true;
    if (datagram.wasSearched) connection.handshake.flag("found_by_search");
    if (datagram.fragmentsOverlap) connection.handshake.flag("overlapping_fragments");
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
      sender === "client" ? this.attempts.receive(packet, header, pieces, match, flow) : match.connection;
    if (!connection) {
      if (pieces[0]?.offset === 0) packet.completes(pieces[0].data); // a lone server packet, opened with the hint
      return undefined;
    }
    if (sender === "server" && !receiveServerInitial(connection, packet, header, pieces)) {
      this.options.counters.add("hello_too_large");
    }
    if (sender === "client" && !equalBytes(header.dcid, connection.keyring.cid)) noteServerId(connection, header);
    if (packet.isCut) return connection;

    if (sender === "client") connection.largestFromClient = Math.max(connection.largestFromClient, opened.packetNumber);
    else connection.largestFromServer = Math.max(connection.largestFromServer, opened.packetNumber);
    for (const frame of frames) {
      if (frame.type === "CONNECTION_CLOSE") connection.handshake.noteClose(frame, sender);
    }
    this.sessions.follow(connection, header, sender, key);
    return connection;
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
    if (header.type === "0rtt" && !connection?.hasRandom) this.held.hold(packet, header, key);
    if (header.type === "handshake")
      this.noteHandshakePacket(packet, header, connection ?? ownerOfHandshakePacket(packet.datagram, header, flow));
    if (!connection || packet.isHeld) return undefined;
    if (header.type === "0rtt") connection.handshake.zeroRtt = true;
    this.sessions.openLong(packet, header, key);
    return connection;
  }

  private noteHandshakePacket(
    { sender, datagram }: Packet,
    header: LongHeader,
    connection: Connection | undefined,
  ): void {
    if (!connection) return;
    connection.handshake.serverEngaged = true;
    if (sender === "server") connection.currentDcid ??= copyOf(header.scid);
    else noteServerId(connection, header);
    if (sender !== "server") connection.lastHandshake = datagram.frame;
    this.changes.note(connection.handshake, connection);
  }

  private release(handshake: Handshake): void {
    if (--handshake.refCount === 0 && isFound(handshake)) this.options.onFinal?.(handshake);
  }
}

/** A client only learns such an id from an answer, so this counts where the server's packets were not captured. */
function noteServerId(connection: Connection, { dcid }: LongHeader): void {
  if (!connection.currentDcid || !equalBytes(connection.currentDcid, dcid)) connection.currentDcid = copyOf(dcid);
  connection.handshake.serverEngaged = true;
}

function outcomeOfMalformed(
  { payload, length }: Datagram,
  start: number,
): "not_quic" | "cut_packet" | "malformed_packet" {
  if (!familyOf(uint32At(payload, start + 1))) return "not_quic";
  return length > payload.length ? "cut_packet" : "malformed_packet";
}
