import { copyOf, uint32At } from "../../base/bytes/bytes.js";
import { ShortBytes } from "../../base/bytes/short-bytes.js";
import { millisecondsBetween } from "../../wire/capture/frame.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import { isLong, splitDatagram } from "../../wire/quic/coalesced.js";
import { cryptoFramesIn } from "../../wire/quic/frames.js";
import { FIXED_BIT, LONG_FORM, type LongHeader, type Side } from "../../wire/quic/header.js";
import { MIN_INITIAL_DATAGRAM } from "../../wire/quic/initial.js";
import { Keyring } from "../../wire/quic/keyring.js";
import { FAMILIES, type Family, familyOf, formatVersion } from "../../wire/quic/versions.js";
import type { Datagram } from "../scan/datagram.js";
import type { DatagramReceiver } from "../scan/scanner.js";
import { countForAmplification, countServerDatagram } from "./amplification.js";
import { TraitCollector } from "./capture-traits.js";
import { receiveClientInitial } from "./client-initials.js";
import type { Attempt, Connection } from "./connection.js";
import { Connections, pathKeyOf, type TrackingOptions } from "./connections.js";
import { HeldPackets } from "./held-packets.js";
import { findKeys, SaltSearch } from "./key-search.js";
import {
  clientOfShortHeader,
  likelyOwnerOfShortHeader,
  ownerOfLongHeader,
  ownerOfQuote,
  serverOfShortHeader,
} from "./owners.js";
import { Packet } from "./packet.js";
import { checkInitial, readPayload } from "./packet-checks.js";
import { receiveRetry, receiveServerInitial, receiveVersionNegotiation } from "./server-flight.js";
import { Sessions } from "./sessions.js";

export interface TrackerOptions extends TrackingOptions {
  /** May be filled while the capture is read. */
  keyLogs: KeyLog[];
  captureId?: number;
  /** A first DCID to try, for packets whose connection began before the input did. */
  originalDcid?: Uint8Array;
  /** Whether `onPacket` gets every short header, with its likeliest connection. */
  withShortHeaders?: boolean;
  /** Whether `onPacket` is done with an opened payload when it returns, which saves a copy. */
  borrowsPayloads?: boolean;
}

/** Gives each QUIC packet to its connection. */
export class Tracker implements DatagramReceiver {
  readonly connections: Connections;
  readonly sessions: Sessions;
  readonly options: TrackerOptions;
  /** Of the current file. */
  traits = new TraitCollector();
  private readonly held = new HeldPackets();
  private readonly salts = new SaltSearch();
  private readonly hint: Keyring | undefined;

  constructor(options: TrackerOptions) {
    this.options = options;
    this.connections = new Connections(options);
    this.sessions = new Sessions(this.connections, options.keyLogs);
    this.hint = options.originalDcid && new Keyring(ShortBytes.of(options.originalDcid));
  }

  receive(datagram: Datagram): void {
    this.arrive(datagram);
    const parts = splitDatagram(datagram.payload, datagram.length, this.assumedFamily(datagram));
    let sender: Side | undefined;
    for (let index = 0; index < parts.length; index++) {
      const packet = new Packet(datagram, parts[index]);
      const { type, end } = packet.part;
      // Only a client's 1-RTT packet tells anything without keys.
      if (type === "short" && sender === "server" && !this.wantsShortHeaders) packet.outcome = "short_header";
      else this.dispatch(packet);
      sender = packet.sender;
      this.report(packet);
      // With segmentation offload, a key may have opened only the first of several packets.
      if (type === "short" && packet.part.end < end) parts.splice(index + 1, 0, { type, start: packet.part.end, end });
    }
  }

  awaits(path: number, data: Uint8Array, at: number): boolean {
    return this.connections.awaits(path, data, at);
  }

  noteShortHeader(datagram: Datagram): void {
    this.arrive(datagram);
    const candidates = this.connections.candidatesAt(datagram, 0);
    const attempt = clientOfShortHeader(datagram, 0, candidates);
    if (attempt) this.establish(attempt.connection, datagram);
    else this.countServerData(datagram, candidates);
  }

  noteIcmpError(error: IcmpError, quote: Datagram): void {
    this.arrive(quote);
    const owner = ownerOfQuote(quote, this.connections.onPathOf(quote));
    if (!owner) return;
    const { connection } = owner.attempt;
    if (connection.noteIcmpError(error, quote, owner.sender)) this.connections.noteChange(connection);
    this.traits.note(connection);
    this.options.onIcmpError?.(error, quote, connection, owner.sender);
  }

  private arrive({ time }: Datagram): void {
    if (time) this.connections.recent.advance(time);
    this.sessions.trim();
    this.connections.trim();
    this.connections.table.advance(time?.seconds ?? Number.NaN);
  }

  private get wantsShortHeaders(): boolean {
    return this.options.keyLogs.length > 0 || this.options.withShortHeaders === true;
  }

  private wants(datagram: Datagram): boolean {
    return this.options.wantsNewConnection?.(datagram) !== false;
  }

  private assumedFamily(datagram: Datagram): Family | undefined {
    const version = uint32At(datagram.payload, 1);
    if (!(datagram.payload[0] & LONG_FORM) || version === 0 || familyOf(version)) return undefined;
    const known = this.connections.onPathOf(datagram).findLast((attempt) => attempt.version === version);
    return known ? FAMILIES[known.assumedFamily] : this.salts.familyOf(datagram, pathKeyOf(datagram));
  }

  private report(packet: Packet): void {
    this.count(packet, 1);
    this.traits.notePacket(packet);
    this.options.onPacket?.(packet);
  }

  /** A held packet is counted at once, and anew if its connection comes. */
  private count({ outcome, outcomeDetail, findings, datagram }: Packet, step: 1 | -1): void {
    const { counters, captureId } = this.options;
    if (!outcome || (step < 0 && datagram.captureId !== captureId)) return;
    const count = counters.of(outcome, outcomeDetail);
    count.count += step;
    if (outcome === "cut_packet") count.first ??= datagram.capturedLength;
    if (datagram.wasSearched && outcome === "initial") counters.add("found_by_search");
    if (findings?.some(({ id }) => id === "malformed_frame")) counters.add("bad_frame");
  }

  private dispatch(packet: Packet): Packet {
    const { part, datagram } = packet;
    if (part.type === "short") this.receiveShort(packet);
    else if (part.type === "malformed") packet.outcome = outcomeOfMalformed(datagram, part.start);
    else if (part.type === "unknown_version") {
      packet.outcome = datagram.length >= MIN_INITIAL_DATAGRAM ? "unknown_version" : "not_quic";
      if (packet.outcome === "unknown_version") packet.outcomeDetail = formatVersion(part.version);
    } else if (isLong(part)) {
      const attempt = this.receiveLong(packet, part, this.connections.candidatesFor(datagram, part));
      if (attempt) this.include(packet, attempt);
      else if (!packet.opened && !packet.isCut && this.wants(datagram)) this.held.hold(packet);
    }
    return packet;
  }

  private receiveLong(packet: Packet, header: LongHeader, candidates: readonly Attempt[]): Attempt | undefined {
    if (header.type === "initial") return this.receiveInitial(packet, header, candidates);
    if (header.type === "handshake" || header.type === "0rtt") return this.receiveProtected(packet, header, candidates);
    packet.outcome = "unmatched_packet";
    packet.sender = "server";
    const receive = header.type === "retry" ? receiveRetry : receiveVersionNegotiation;
    return receive(this.connections, packet, header, candidates);
  }

  private include(packet: Packet, attempt: Attempt): void {
    const { datagram, part, sender } = packet;
    const { connection } = attempt;
    connection.include(packet);
    countForAmplification(attempt, packet);
    if (datagram.captureId !== connection.captureId) {
      const count = this.options.counters.of("continued");
      count.count++;
      count.first = datagram.frame;
    }
    if (sender === "client") attempt.lastSent = datagram.frame;
    else connection.serverSeen = true;
    if (datagram.wasSearched) connection.flag("found_by_search");
    if (datagram.fragmentsOverlap) connection.flag("overlapping_fragments");
    this.connections.noteChange(connection);
    this.traits.note(connection);
    // Secrets are found by the random, so what is held waits for that too.
    if (part.type !== "initial" || sender !== "client" || !attempt.hasRandom) return;

    for (const early of this.held.release(pathKeyOf(datagram))) {
      if (!mayBelongTo(connection, early)) continue;
      this.count(early, -1);
      this.count(this.dispatch(early), 1);
      connection.isOutOfOrder ||= early.handshake === connection && early.sender === "server";
    }
  }

  private receiveInitial(packet: Packet, header: LongHeader, candidates: readonly Attempt[]): Attempt | undefined {
    const { datagram } = packet;
    const match =
      candidates.length > 0 || this.wants(datagram) ? findKeys(packet, header, candidates, this.hint) : undefined;
    packet.outcome = packet.isCut ? "cut_packet" : match ? "initial" : "undecryptable";
    if (!match) return packet.isCut ? noteCutAnswer(datagram, header, candidates) : undefined;

    const { sender, opened } = match;
    if (this.options.onPacket && !this.options.borrowsPayloads) opened.payload = copyOf(opened.payload);
    packet.sender = sender;
    packet.keyCid = match.keyring.cid;
    const frames = readPayload(packet, opened, header.family);
    checkInitial(packet, frames);
    const pieces = cryptoFramesIn(frames);
    const initial = { packet, header, pieces, match, candidates };
    const attempt =
      sender === "client"
        ? receiveClientInitial(this.connections, initial)
        : match.attempt && receiveServerInitial(this.connections, initial, match.attempt);
    if (!attempt) {
      if (pieces[0]?.offset === 0) packet.completes(pieces[0].data); // a lone server packet, opened with the hint
      return undefined;
    }
    const { connection } = attempt;
    if (sender === "client" && !header.dcid.equals(attempt.keyring.cid)) this.noteServerId(attempt, header.dcid);
    if (packet.isCut) return attempt;

    if (sender === "client") attempt.largestFromClient = Math.max(attempt.largestFromClient, opened.packetNumber);
    else attempt.largestFromServer = Math.max(attempt.largestFromServer, opened.packetNumber);
    for (const frame of frames) {
      // RFC 9001 4.9.1: by the time of a 1-RTT packet, the Initial keys are dropped, and anyone could have sent this.
      if (frame.type !== "CONNECTION_CLOSE" || connection.wasEstablishedBy(datagram)) continue;
      if (connection.isOnPath(sender, datagram)) connection.noteClose(frame, sender);
    }
    this.sessions.follow(attempt, packet, header);
    return attempt;
  }

  /** A Handshake or 0-RTT packet. Without keys, it only shows that it was sent. */
  private receiveProtected(packet: Packet, header: LongHeader, candidates: readonly Attempt[]): Attempt | undefined {
    const { datagram } = packet;
    const likeliest = ownerOfLongHeader(datagram, header, candidates);
    packet.outcome = "no_keys";
    packet.sender = likeliest?.sender;
    // Until a random shows, the attempt may yet turn out to be part of another connection.
    if (!likeliest || (header.type === "0rtt" && !likeliest.attempt.hasRandom)) return undefined;

    const { attempt, sender } = this.sessions.openLong(packet, header, likeliest, candidates);
    const { connection } = attempt;
    if (this.connections.addPath(connection, sender, datagram) && sender === "client")
      this.options.counters.add("second_address");
    if (header.type === "0rtt") connection.zeroRtt = true;
    else if (sender === "client") {
      this.noteServerId(attempt, header.dcid);
      attempt.lastHandshake = datagram.frame;
      connection.sentHandshake = true;
    } else if (attempt.currentDcid === null) this.noteServerId(attempt, header.scid);
    else connection.serverEngaged = true;
    return attempt;
  }

  /** A client only learns such an id from an answer, so this counts where the server's packets were not captured. */
  private noteServerId(attempt: Attempt, id: ShortBytes): void {
    attempt.connection.serverEngaged = true;
    if (!id.equals(attempt.currentDcid)) this.connections.addServerId(attempt, id);
  }

  private receiveShort(packet: Packet): void {
    const { datagram, part } = packet;
    packet.outcome = part.start > 0 || datagram.payload[0] & FIXED_BIT ? "short_header" : "not_quic";
    packet.outcomeDetail = "";
    const candidates = this.connections.candidatesAt(datagram, part.start);
    // Keys leave no doubt whose it is, wherever the client has moved.
    const opener = this.sessions.openShort(packet, candidates);
    const client = opener
      ? packet.sender === "client" && opener
      : clientOfShortHeader(datagram, part.start, candidates)?.connection;
    if (client) this.establish(client, datagram);
    else if (part.start === 0) this.countServerData(datagram, candidates);
    if (opener) return;
    if (!client && this.wantsShortHeaders) this.held.hold(packet);

    const owner = this.options.withShortHeaders && likelyOwnerOfShortHeader(datagram, part.start, candidates);
    if (!owner) return;
    const connection = client || owner.attempt.connection;
    packet.sender = client ? "client" : owner.sender;
    if (packet.outcome === "not_quic") packet.outcome = "short_header";
    // Before any answer, it is filler or other traffic.
    if (!connection.serverEngaged) return;
    packet.handshake = connection;
    this.connections.addPath(connection, packet.sender, datagram);
    this.connections.noteActivity(connection);
  }

  /** A server may send 1-RTT packets before the handshake ends, and they count towards its amplification limit. */
  private countServerData(datagram: Datagram, candidates: readonly Attempt[]): void {
    const connection = serverOfShortHeader(datagram, candidates)?.connection;
    if (!connection || connection.hasEnded) return;
    countServerDatagram(connection, datagram);
    if (!connection.isValidated) this.connections.noteChange(connection);
  }

  private establish(connection: Connection, datagram: Datagram): void {
    if (!connection.establish(datagram)) return;
    this.traits.note(connection);
    // The client went on, so a close from an address that it had not asked was none of its server's.
    if (connection.answeredFrom && connection.isRefused && connection.isOnFirstPath("client", datagram)) {
      connection.isRefused = false;
      connection.close = null;
    }
    this.connections.noteChange(connection);
  }
}

/** Too little is left to decrypt, but the ids still show that the server answered. */
function noteCutAnswer(datagram: Datagram, header: LongHeader, candidates: readonly Attempt[]): Attempt | undefined {
  const asker = candidates.findLast((attempt) => attempt.senderOf(datagram, header) === "server");
  asker?.connection.noteAnswer(datagram);
  return asker;
}

/** No tag vouches for most held packets, and one from before the hello is of an older connection on the same path. */
function mayBelongTo({ time }: Connection, { part, datagram }: Packet): boolean {
  if (part.type === "initial" || part.type === "0rtt" || !time || !datagram.time) return true;
  return millisecondsBetween(time, datagram.time) >= 0;
}

function outcomeOfMalformed(
  { payload, length }: Datagram,
  start: number,
): "not_quic" | "cut_packet" | "malformed_packet" {
  if (!familyOf(uint32At(payload, start + 1))) return "not_quic";
  return length > payload.length ? "cut_packet" : "malformed_packet";
}
