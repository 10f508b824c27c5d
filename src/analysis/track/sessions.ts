import { DecodeError } from "../../base/bytes/errors.js";
import { ShortBytes } from "../../base/bytes/short-bytes.js";
import { randomIn } from "../../identity/hello/summary.js";
import { openInnerHello } from "../../wire/ech/inner-hello.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { type Level, Session } from "../../wire/keylog/session.js";
import { MIN_SHORT_PACKET } from "../../wire/quic/coalesced.js";
import { LONG_FORM, type LongHeader, SIDES, type Side } from "../../wire/quic/header.js";
import type { OpenedPacket } from "../../wire/quic/protection.js";
import { FAMILIES, familyOf } from "../../wire/quic/versions.js";
import { MESSAGE } from "../../wire/tls/message.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import { type Attempt, type Connection, otherSide } from "./connection.js";
import { type Connections, pathKeyOf } from "./connections.js";
import type { Owner } from "./owners.js";
import type { Packet } from "./packet.js";
import { readPayload } from "./packet-checks.js";

/** Finding a segment's end can take a trial for every other byte, so a session stops after so many misses in a row. */
const MAX_FAILED_SEARCHES = 8;
const MAX_SEGMENT_SIZE = 9000;

/** A session that a packet may belong to. */
interface Route {
  connection: Connection;
  session: Session;
  sender: Side;
  cidLength: number;
}

/** Opens the packets beyond the Initials, for the connections whose secrets a key log has. */
export class Sessions {
  /** How many connections had secrets in a key log, or an inner hello that a key opened. */
  matched = 0;
  private readonly connections: Connections;
  private readonly keyLogs: KeyLog[];

  constructor(connections: Connections, keyLogs: KeyLog[]) {
    this.connections = connections;
    this.keyLogs = keyLogs;
  }

  /** Call after each Initial: opens an inner hello, and tells the session of the version and the ids. */
  follow(attempt: Attempt, { messages, sender = "client" }: Packet, header: LongHeader): void {
    if (this.keyLogs.length === 0) return;
    const { connection } = attempt;
    const isHelloNew = messages?.[0][0] === MESSAGE.ClientHello && messages[0] === connection.message;
    const innerHello = isHelloNew ? this.innerHelloOf(connection) : undefined;
    const session = this.sessionOf(attempt, innerHello !== undefined);
    if (!session) return;
    if (innerHello) {
      session.receiveInnerHello(innerHello);
      connection.decrypted = session.facts;
    }
    if (isHelloNew)
      session.offeredProtocol = (session.facts?.inner_alpn ?? connection.summarize()?.shape.alpn)?.[0] ?? "h3";
    if (sender === "server" && header.family) session.family = header.family;
    this.addIds(connection, sender, header);
  }

  /** Opens a Handshake or 0-RTT packet, and returns whose it is. Under a decoy's ids, that may not be the likeliest. */
  openLong(packet: Packet, header: LongHeader, likeliest: Owner, candidates: readonly Attempt[]): Owner {
    if (this.keyLogs.length === 0 || packet.isCut) return likeliest;
    const { sender } = likeliest;
    const level = header.type === "0rtt" ? "0rtt" : "handshake";
    const others = candidates.filter(
      (other) => other.connection !== likeliest.attempt.connection && other.isAddressed(sender, header.dcid),
    );
    const routes: Route[] = [];
    for (const attempt of [likeliest.attempt, ...others.reverse()]) {
      const session = this.sessionOf(attempt);
      if (!session) continue;
      const route = { connection: attempt.connection, session, sender, cidLength: 0 };
      routes.push(route);
      const opened = session.open(level, sender, packet.bytes, header.protectedAt - header.start, header.family);
      if (!opened) continue;
      this.addIds(attempt.connection, sender, header);
      this.accept(packet, level, route, opened);
      return { attempt, sender };
    }
    if (routes.length > 0) explainFailure(packet, level, routes);
    return likeliest;
  }

  /** Opens a 1-RTT packet, and returns its connection. With segmentation offload, the packet may end before its part. */
  openShort(packet: Packet, candidates: readonly Attempt[]): Connection | undefined {
    if (this.keyLogs.length === 0) return undefined;
    const routes = this.routesFor(packet, candidates);
    // A search for the end is slow, so every route first gets its trial of the likely ends.
    for (const endsOf of [likelyEnds, possibleEnds]) {
      for (const route of routes) if (this.openSegment(packet, route, endsOf(packet, route))) return route.connection;
    }
    if (routes.length > 0) explainFailure(packet, "short", routes);
    return undefined;
  }

  /** Call between datagrams. */
  trim(): void {
    const connection = this.connections.table.surplusSession;
    if (!connection) return;
    this.connections.options.counters.add("session_evicted");
    this.connections.endSession(connection);
    this.connections.noteActivity(connection);
  }

  /** Starts the session if there is none yet, since a key log may grow, and a connection may come from an earlier run. */
  private sessionOf(attempt: Attempt, hasInnerHello = false): Session | undefined {
    const { connection } = attempt;
    if (connection.session || connection.isSessionOver) return connection.session;
    const random = randomIn(attempt.clientBytes);
    const family = familyOf(connection.negotiatedVersion ?? attempt.version) ?? FAMILIES[attempt.assumedFamily];
    if (random === null || !family || this.connections.options.wantsOpened?.(connection) === false) return undefined;
    if (!hasInnerHello && !this.keyLogs.some((log) => log.secretsOf(random))) return undefined;

    connection.serverHandshake ??= new MessageStream();
    connection.session = new Session(family, this.keyLogs, random, connection.serverHandshake);
    connection.session.addId("client", attempt.currentDcid ?? attempt.keyring.cid);
    connection.session.addId("server", attempt.clientCid);
    this.matched++;
    this.connections.noteActivity(connection);
    return connection.session;
  }

  private innerHelloOf(connection: Connection): Uint8Array | undefined {
    if (!this.keyLogs.some((log) => log.opensEch) || this.connections.options.wantsOpened?.(connection) === false)
      return undefined;
    const hello = connection.summarize();
    const inner =
      hello?.status === "complete" && hello.shape.echOffered ? openInnerHello(hello.bytes, this.keyLogs) : undefined;
    return inner instanceof DecodeError ? undefined : inner;
  }

  private addIds(connection: Connection, sender: Side, { dcid, scid }: LongHeader): void {
    this.addId(connection, sender, dcid);
    this.addId(connection, otherSide(sender), scid);
  }

  /** `sender` may send to this id. */
  private addId(connection: Connection, sender: Side, id: ShortBytes): void {
    if (connection.session?.addId(sender, id)) this.connections.addId(connection, id);
  }

  /** Longer ids first. An empty one tells nothing, so there the path and its direction must fit. */
  private routesFor({ datagram, part }: Packet, candidates: readonly Attempt[]): Route[] {
    const routes: Route[] = [];
    for (const attempt of candidates.toReversed()) {
      const [{ connection }, session] = [attempt, this.sessionOf(attempt)];
      if (!session || routes.some((route) => route.session === session)) continue;
      for (const sender of SIDES) {
        for (const id of session.ids[sender]) {
          const fits =
            id.length === 0 ? connection.isOnPath(sender, datagram) : id.isAt(datagram.payload, part.start + 1);
          if (fits) routes.push({ connection, session, sender, cidLength: id.length });
        }
      }
    }
    return routes.sort((a, b) => b.cidLength - a.cidLength);
  }

  private openSegment(packet: Packet, route: Route, ends: Iterable<number>): boolean {
    const { session, sender, cidLength } = route;
    const { start } = packet.part;
    for (const end of ends) {
      const opened = session.open("short", sender, packet.datagram.payload.subarray(start, end), 1 + cidLength);
      if (!opened && session.missingSecret("short", sender)) return false;
      if (!opened) continue;
      if (end < packet.part.end) session.segmentSize = end - start;
      session.failedSearches = 0;
      packet.part.end = end;
      packet.cidLength = cidLength;
      this.accept(packet, "short", route, opened);
      return true;
    }
    return false;
  }

  private accept(packet: Packet, level: Level, { connection, session, sender }: Route, opened: OpenedPacket): void {
    const { connections } = this;
    packet.outcome = "decrypted";
    packet.sender = sender;
    packet.handshake = connection;
    const frames = readPayload(packet, opened, session.family);
    const { decrypted, close } = connection;
    packet.messages = session.receive(level, sender, frames);
    connection.decrypted = session.facts;
    if (connection.decrypted !== decrypted && session.preferredId)
      this.addId(connection, "client", session.preferredId);
    for (const frame of frames) {
      // A close in a 1-RTT packet ends the connection, not the handshake.
      if (frame.type === "CONNECTION_CLOSE" && level === "handshake") connection.noteClose(frame, sender);
      if (frame.type !== "NEW_CONNECTION_ID") continue;
      this.addId(connection, otherSide(sender), ShortBytes.of(frame.cid));
      connections.table.addKey(connection, pathKeyOf(packet.datagram)); // many new ids push out the oldest keys
    }
    connections.addPath(connection, sender, packet.datagram);
    if (connection.decrypted === decrypted && connection.close === close) connections.noteActivity(connection);
    else {
      connection.include(packet);
      connections.noteChange(connection);
    }
    connections.options.onOpened?.(packet, session);
  }
}

/** The keys are to blame only if the packet is whole, and each connection that it may belong to has its secret. */
function explainFailure(packet: Packet, level: Level, routes: readonly Route[]): void {
  const missing = routes.map(({ session, sender }) => session.missingSecret(level, sender)).find(Boolean);
  const isCut = level === "short" && packet.datagram.length > packet.datagram.payload.length;
  packet.outcome = !missing && !isCut ? "wrong_keys" : level === "short" ? "short_header" : "no_keys";
  packet.outcomeDetail = missing ?? (isCut ? "cut" : "");
}

/** A short header has no length. With segmentation offload, the next segment shows by repeating its DCID. */
function startsSegment({ datagram: { payload }, part }: Packet, cidLength: number, at: number): boolean {
  if (at > part.end - MIN_SHORT_PACKET || payload[at] & LONG_FORM) return false;
  for (let index = 1; index <= cidLength; index++)
    if (payload[at + index] !== payload[part.start + index]) return false;
  return true;
}

/** After as many bytes as the last segment had, or with its datagram. */
function likelyEnds(packet: Packet, { session, cidLength }: Route): number[] {
  const { start, end } = packet.part;
  const usual = start + session.segmentSize;
  return usual > start && startsSegment(packet, cidLength, usual) ? [usual, end] : [end];
}

function* possibleEnds(packet: Packet, { session, sender, cidLength }: Route): Iterable<number> {
  if (session.failedSearches >= MAX_FAILED_SEARCHES || session.missingSecret("short", sender)) return;
  const { start, end } = packet.part;
  for (let at = start + MIN_SHORT_PACKET; at <= Math.min(end, start + MAX_SEGMENT_SIZE); at++) {
    if (startsSegment(packet, cidLength, at)) yield at;
  }
  session.failedSearches++;
}
