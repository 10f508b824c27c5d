import { Http3Follower } from "../dissect/http3-follower.js";
import { type Http3Connection, MAX_STREAMS } from "../http3/connection.js";
import type { Session } from "../keylog/session.js";
import type { Handshake } from "../track/handshake.js";
import type { SessionWatcher } from "../track/keyed-connections.js";
import type { Packet } from "../track/packet.js";
import { Exchange } from "./exchange.js";

interface Conversation {
  connection: Http3Connection;
  /** By stream. */
  exchanges: Map<number, Exchange>;
}

/** Pairs the requests and responses of one capture's connections. */
export class Collector implements SessionWatcher {
  private readonly idOf: (handshake: Handshake) => number | undefined;
  private readonly keepsAllFields: boolean;
  private readonly follower = new Http3Follower();
  private readonly conversations = new Map<number, Conversation>();
  private readonly rejected: Exchange[] = [];

  /** A handshake without an id is not wanted. */
  constructor(idOf: (handshake: Handshake) => number | undefined, keepsAllFields: boolean) {
    this.idOf = idOf;
    this.keepsAllFields = keepsAllFields;
  }

  /** Of how many connections a packet was opened. */
  get opened(): number {
    return this.conversations.size;
  }

  get warnings(): string[] {
    return [...this.conversations]
      .filter(([, { connection }]) => connection.isFull)
      .map(([id]) => `handshake ${id}: streams beyond the first ${MAX_STREAMS} are not read`);
  }

  wants(handshake: Handshake): boolean {
    return this.idOf(handshake) !== undefined;
  }

  onOpened(packet: Packet, session: Session): void {
    const id = packet.handshake && this.idOf(packet.handshake);
    if (id === undefined) return;
    const { connection, frames, elements, isRestart } = this.follower.receive(packet, session);
    const conversation = this.conversations.get(id) ?? { connection, exchanges: new Map<number, Exchange>() };
    this.conversations.set(id, conversation);
    const { exchanges } = conversation;
    if (isRestart) this.reject(exchanges);
    for (const { streamId } of frames) {
      if (exchanges.has(streamId) || !connection.holdsRequest(streamId) || connection.isFull) continue;
      exchanges.set(streamId, new Exchange(id, streamId, packet));
    }
    for (const { sender, streamId, lines } of elements) {
      if (lines) exchanges.get(streamId)?.receive(sender, lines, packet.datagram.time, this.keepsAllFields);
    }
  }

  /** Call at the end of the capture. They come in the order in which they began. */
  finish(): Exchange[] {
    const all = [...this.rejected];
    for (const { connection, exchanges } of this.conversations.values()) {
      for (const [stream, exchange] of exchanges) {
        if (!connection.holdsRequest(stream)) continue;
        exchange.noteProblem("client", connection.problemOn("client", stream));
        exchange.noteProblem("server", connection.problemOn("server", stream));
        all.push(exchange);
      }
    }
    return all.sort((a, b) => a.frame - b.frame || a.stream - b.stream);
  }

  private reject(exchanges: Map<number, Exchange>): void {
    for (const exchange of exchanges.values()) {
      exchange.noteProblem("client", "it was sent as 0-RTT data, which the server rejected");
      this.rejected.push(exchange);
    }
    exchanges.clear();
  }
}
