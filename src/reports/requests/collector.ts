import type { Handshake } from "../../analysis/track/handshake.js";
import type { Packet } from "../../analysis/track/packet.js";
import type { Time } from "../../wire/capture/frame.js";
import { type Http3Connection, MAX_STREAMS } from "../../wire/http3/connection.js";
import type { Session } from "../../wire/keylog/session.js";
import { Http3Follower } from "../dissect/http3-follower.js";
import { RequestStream } from "./request-stream.js";

/** The longest idle timeout that common stacks use. */
const MAX_SILENCE_SECONDS = 600;

/** The ids of the chosen handshakes: by their capture's id, and their place in it. */
export type HandshakeIds = Map<number, Map<string, number>>;

export const placeOf = ({ frame, offset }: Pick<Handshake, "frame" | "offset">): string => `${frame} ${offset}`;

interface ConnectionRequests {
  connection: Http3Connection;
  /** By stream. */
  exchanges: Map<number, RequestStream>;
}

/** Pairs the requests and responses of the chosen connections. */
export class Collector {
  /** The name of the file that is being read. */
  capture = "";
  private readonly ids: HandshakeIds;
  private readonly keepsAllFields: boolean;
  private readonly follower = new Http3Follower();
  private readonly connections = new Map<number, ConnectionRequests>();
  /** In the order in which they began. */
  private readonly exchanges = new Set<RequestStream>();
  private lastActive = Number.NEGATIVE_INFINITY;

  constructor(ids: HandshakeIds, keepsAllFields: boolean) {
    this.ids = ids;
    this.keepsAllFields = keepsAllFields;
  }

  /** Of how many connections a packet was opened. */
  get opened(): number {
    return this.connections.size;
  }

  get warnings(): string[] {
    return [...this.connections]
      .filter(([, { connection }]) => connection.isFull)
      .map(([id]) => `handshake ${id}: streams beyond the first ${MAX_STREAMS} are not read`);
  }

  wants(handshake: Handshake): boolean {
    const isChosen = this.idOf(handshake) !== undefined;
    if (isChosen) this.noteActivity(handshake.time);
    return isChosen;
  }

  onOpened(packet: Packet, session: Session): void {
    const id = packet.handshake && this.idOf(packet.handshake);
    if (id === undefined) return;
    this.noteActivity(packet.datagram.time);
    const { connection, frames, elements, isRestart } = this.follower.receive(packet, session);
    const requests = this.connections.get(id) ?? { connection, exchanges: new Map<number, RequestStream>() };
    this.connections.set(id, requests);
    const { exchanges } = requests;
    if (isRestart) rejectEarlyRequests(exchanges);
    for (const { streamId } of frames) {
      if (exchanges.has(streamId) || !connection.holdsRequest(streamId) || connection.isFull) continue;
      const exchange = new RequestStream(id, streamId, this.capture, packet);
      exchanges.set(streamId, exchange);
      this.exchanges.add(exchange);
    }
    for (const { sender, streamId, lines } of elements) {
      if (lines) exchanges.get(streamId)?.receive(sender, lines, packet.datagram.time, this.keepsAllFields);
    }
  }

  /** Whether a chosen connection could still be alive. */
  mayGoOnAfter(time: Time | null): boolean {
    return time !== null && time.seconds - this.lastActive <= MAX_SILENCE_SECONDS;
  }

  /** Call after the last packet. */
  finish(): Iterable<RequestStream> {
    for (const { connection, exchanges } of this.connections.values()) {
      for (const [stream, exchange] of exchanges) {
        if (!connection.holdsRequest(stream)) this.exchanges.delete(exchange);
        exchange.noteProblem("client", connection.problemOn("client", stream));
        exchange.noteProblem("server", connection.problemOn("server", stream));
      }
    }
    return this.exchanges;
  }

  private idOf(handshake: Handshake): number | undefined {
    return this.ids.get(handshake.captureId ?? 0)?.get(placeOf(handshake));
  }

  private noteActivity(time: Time | null): void {
    if (time) this.lastActive = Math.max(this.lastActive, time.seconds);
  }
}

function rejectEarlyRequests(exchanges: Map<number, RequestStream>): void {
  for (const exchange of exchanges.values()) {
    exchange.noteProblem("client", "it was sent as 0-RTT data, which the server rejected");
  }
  exchanges.clear();
}
