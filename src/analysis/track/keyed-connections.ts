import { NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { DecodeError } from "../../base/bytes/errors.js";
import { Lru } from "../../base/bytes/lru.js";
import { openInnerHello } from "../../wire/ech/inner-hello.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { type Level, Session } from "../../wire/keylog/session.js";
import { MIN_SHORT_PACKET, type Stretch } from "../../wire/quic/coalesced.js";
import { FIXED_BIT, LONG_FORM, type LongHeader, type Side } from "../../wire/quic/header.js";
import type { OpenedPacket } from "../../wire/quic/protection.js";
import type { Family } from "../../wire/quic/versions.js";
import type { Datagram } from "../scan/datagram.js";
import type { Connection } from "./connection.js";
import type { Handshake } from "./handshake.js";
import type { Listeners } from "./listeners.js";
import { Packet } from "./packet.js";
import { readPayload } from "./packet-checks.js";

const MAX_SESSIONS = 8192;
const MAX_ROUTES_PER_SESSION = 256;
const MAX_SESSIONS_PER_ROUTE = 8;
/** Finding a segment's end can take a trial for every other byte, so a session stops after so many misses in a row. */
const MAX_FAILED_SEARCHES = 8;
const MAX_SEGMENT_SIZE = 9000;

/** A session, and what it takes to lead a handshake's packets to it. */
class KeyedConnection extends Session {
  readonly handshake: Handshake;
  /** The connection ids and address pairs that lead here. */
  readonly routes = new Set<string>();
  /** The size of the last offloaded segment that opened. */
  segmentSize = 0;
  failedSearches = 0;

  constructor(handshake: Handshake, family: Family, keyLogs: readonly KeyLog[], random: string) {
    super(family, keyLogs, random);
    this.handshake = handshake;
  }
}

/** What a connection id says about the packets that are sent to it. */
interface Route {
  session: KeyedConnection;
  sender: Side;
  cidLength: number;
}

interface SessionEvents {
  onChange(handshake: Handshake): void;
  onEnd(handshake: Handshake): void;
}

/** Leads packets to the Session whose secrets open them, by connection id, so that migration does not lose them. */
export class KeyedConnections {
  /** How many connections had secrets in a key log, or an inner hello that a key opened. */
  matched = 0;
  private readonly listeners: Listeners;
  private readonly keyLogs: KeyLog[];
  private readonly events: SessionEvents;
  private readonly byHandshake = new Lru<Handshake, KeyedConnection>();
  /** By connection id in hex. An empty id tells nothing, so there the address pair stands in. */
  private readonly routes = new Map<string, Route[]>();
  private readonly triedEch = new WeakSet<Handshake>();
  private readonly cidLengths = new Set<number>();

  constructor(keyLogs: KeyLog[], listeners: Listeners, events: SessionEvents) {
    this.listeners = listeners;
    this.keyLogs = keyLogs;
    this.events = events;
  }

  /** Call after each Initial: starts a session if the connection's secrets are known, and learns its ids. */
  follow(connection: Connection, header: LongHeader, sender: Side, flowKey: string): void {
    if (this.keyLogs.length === 0) return;
    const { handshake, random } = connection;
    if (random === null || !header.family) return;
    if (this.listeners.wantsOpened?.(handshake) === false) return;
    const innerHello = this.innerHelloOf(handshake);
    let session = this.byHandshake.get(handshake);
    if (!session) {
      if (!innerHello && !this.keyLogs.some((log) => log.secretsOf(random))) return;
      session = new KeyedConnection(handshake, header.family, this.keyLogs, random);
      handshake.refCount++;
      this.matched++;
      this.byHandshake.set(handshake, session);
      if (this.byHandshake.size > MAX_SESSIONS) this.endOldest();
    }
    if (innerHello) {
      session.receiveInnerHello(innerHello);
      handshake.decrypted = session.facts;
      this.events.onChange(handshake);
    }
    if (sender === "server") session.family = header.family;
    this.addRoute(session, sender === "client" ? "server" : "client", header.scid, flowKey);
    if (sender === "client") this.addRoute(session, sender, header.dcid, flowKey);
  }

  /** Opens a Handshake or 0-RTT packet, if a key log has its secrets. */
  openLong(packet: Packet, header: LongHeader, flowKey: string): void {
    if (this.routes.size === 0 || packet.isCut) return;
    const level = header.type === "0rtt" ? "0rtt" : "handshake";
    const routes = (this.routes.get(toHex(header.dcid) || flowKey) ?? []).filter(
      ({ sender }) => sender === (packet.sender ?? sender),
    );
    for (const route of routes) {
      const opened = route.session.open(
        level,
        route.sender,
        packet.bytes,
        header.protectedAt - header.start,
        header.family,
      );
      if (!opened) continue;
      this.accept(packet, level, route, opened, flowKey);
      return;
    }
    if (routes.length > 0) explainFailure(packet, level, routes);
  }

  /** The packets of a short-header stretch: one, or with segmentation offload several. */
  openShort(datagram: Datagram, stretch: Stretch, flowKey: string): Packet[] {
    const packets: Packet[] = [];
    for (let { start } = stretch; start < stretch.end; ) {
      const packet = new Packet(datagram, { type: "short", start, end: stretch.end });
      const routes = this.routesFor(packet.bytes, flowKey);
      const looksLikeQuic = start > 0 || datagram.payload[0] & FIXED_BIT;
      if (routes.length === 0) packet.outcome = looksLikeQuic ? "short_header" : "not_quic";
      else if (!routes.some((route) => this.openSegment(packet, route, flowKey)))
        explainFailure(packet, "short", routes);
      packets.push(packet);
      start = packet.part.end;
    }
    return packets;
  }

  endAll(): void {
    while (this.byHandshake.size > 0) this.endOldest();
  }

  /** Tries once, when the outer hello has become whole. */
  private innerHelloOf(handshake: Handshake): Uint8Array | undefined {
    const { hello } = handshake;
    if (hello?.status !== "complete" || !hello.shape.echOffered || this.triedEch.has(handshake)) return undefined;
    if (!this.keyLogs.some((log) => log.opensEch)) return undefined;
    this.triedEch.add(handshake);
    const inner = openInnerHello(hello.bytes, this.keyLogs);
    return inner instanceof DecodeError ? undefined : inner;
  }

  private routesFor(bytes: Uint8Array, flowKey: string): Route[] {
    return [...this.cidLengths].flatMap(
      (length) => this.routes.get(toHex(bytes.subarray(1, 1 + length)) || flowKey) ?? [],
    );
  }

  private openSegment(packet: Packet, route: Route, flowKey: string): boolean {
    const { session, sender, cidLength } = route;
    const { start } = packet.part;
    for (const end of possibleEnds(packet, route)) {
      const opened = session.open("short", sender, packet.datagram.payload.subarray(start, end), 1 + cidLength);
      if (!opened && end === packet.part.end && session.missingSecret("short", sender)) return false;
      if (!opened) continue;
      if (end < packet.part.end) session.segmentSize = end - start;
      session.failedSearches = 0;
      packet.part.end = end;
      packet.cidLength = cidLength;
      this.accept(packet, "short", route, opened, flowKey);
      return true;
    }
    return false;
  }

  private accept(
    packet: Packet,
    level: Level,
    { session, sender }: Route,
    opened: OpenedPacket,
    flowKey: string,
  ): void {
    const { handshake } = session;
    packet.outcome = "decrypted";
    packet.sender = sender;
    packet.handshake = handshake;
    const frames = readPayload(packet, opened, session.family);
    const { decrypted, close } = handshake;
    session.offeredProtocol = (session.facts?.inner_alpn ?? handshake.hello?.shape.alpn)?.[0] ?? "h3";
    packet.messages = session.receive(level, sender, frames);
    handshake.decrypted = session.facts;
    for (const frame of frames) {
      // A close in a 1-RTT packet ends the connection, not the handshake.
      if (frame.type === "CONNECTION_CLOSE" && level === "handshake") handshake.noteClose(frame, sender);
    }
    if (handshake.decrypted !== decrypted || handshake.close !== close) {
      handshake.include(packet);
      this.events.onChange(handshake);
    }
    const peer = sender === "client" ? "server" : "client";
    for (const frame of frames) {
      if (frame.type === "NEW_CONNECTION_ID") this.addRoute(session, peer, frame.cid, flowKey);
    }
    // If the sender's own id is empty, then after a migration only the new address pair leads its replies here.
    if ((sender === "client" ? handshake.scid : handshake.serverScid) === "") {
      this.addRoute(session, peer, NO_BYTES, flowKey);
    }
    this.byHandshake.set(handshake, session);
    this.listeners.onOpened?.(packet, session);
  }

  private addRoute(session: KeyedConnection, sender: Side, cid: Uint8Array, flowKey: string): void {
    const key = toHex(cid) || flowKey;
    const routes = this.routes.get(key) ?? [];
    if (routes.some((route) => route.session === session && route.sender === sender)) return;
    this.routes.set(key, [{ session, sender, cidLength: cid.length }, ...routes.slice(0, MAX_SESSIONS_PER_ROUTE - 1)]);
    this.cidLengths.add(cid.length);
    const [oldest] = session.routes.add(key);
    if (session.routes.size > MAX_ROUTES_PER_SESSION) this.removeRoute(session, oldest);
  }

  private removeRoute(session: KeyedConnection, key: string): void {
    const others = this.routes.get(key)?.filter((route) => route.session !== session) ?? [];
    if (others.length > 0) this.routes.set(key, others);
    else this.routes.delete(key);
    session.routes.delete(key);
  }

  private endOldest(): void {
    const session = this.byHandshake.oldest;
    if (!session) return;
    this.byHandshake.delete(session.handshake);
    for (const key of session.routes) this.removeRoute(session, key);
    this.events.onEnd(session.handshake);
  }
}

/** The keys are to blame only if the packet is whole, and each connection that it may belong to has its secret. */
function explainFailure(packet: Packet, level: Level, routes: readonly Route[]): void {
  const missing = routes.map(({ session, sender }) => session.missingSecret(level, sender)).find(Boolean);
  const isCut = level === "short" && packet.datagram.length > packet.datagram.payload.length;
  packet.outcome = !missing && !isCut ? "wrong_keys" : level === "short" ? "short_header" : "no_keys";
  packet.outcomeDetail = missing ?? (isCut ? "cut" : "");
}

/** A short header has no length. A packet ends with its datagram, or where the next segment repeats its DCID. */
function* possibleEnds(
  { datagram: { payload }, part: { start, end } }: Packet,
  { session, cidLength }: Route,
): Iterable<number> {
  yield end;
  const startsPacket = (at: number): boolean =>
    !(payload[at] & LONG_FORM) &&
    payload.subarray(start + 1, start + 1 + cidLength).every((byte, index) => byte === payload[at + 1 + index]);
  const last = end - MIN_SHORT_PACKET;
  const usual = start + session.segmentSize;
  if (usual > start && usual <= last && startsPacket(usual)) yield usual;
  if (session.failedSearches >= MAX_FAILED_SEARCHES) return;
  for (let at = start + MIN_SHORT_PACKET; at <= Math.min(last, start + MAX_SEGMENT_SIZE); at++) {
    if (startsPacket(at)) yield at;
  }
  session.failedSearches++;
}
