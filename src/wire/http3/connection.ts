import type { StreamFrame } from "../quic/frames.js";
import type { Side } from "../quic/header.js";
import { Qpack } from "./qpack.js";
import { type Element, Http3Stream, type StreamContext, UNIDIRECTIONAL } from "./stream.js";

/** Each of these is for one side of one connection. */
export const MAX_STREAMS = 65_536;
const MAX_HELD_BYTES = 4 * 1024 * 1024;
const MAX_BLOCKED_STREAMS = 1024;

/** RFC 9000 2.1: a bidirectional stream that the client opened. */
const isRequestStream = (id: number): boolean => id % 4 === 0;

/** All that one side sends. */
class Direction implements StreamContext {
  readonly sender: Side;
  readonly isTraced: boolean;
  readonly qpack = new Qpack();
  readonly streams = new Map<number, Http3Stream>();
  /** The streams that hold bytes and how many, in the order in which they began to wait. */
  private readonly holding = new Map<Http3Stream, number>();
  private held = 0;
  private readonly blocked = new Set<Http3Stream>();

  constructor(sender: Side, isTraced: boolean) {
    this.sender = sender;
    this.isTraced = isTraced;
  }

  add(frame: StreamFrame, elements: Element[]): void {
    const { streamId } = frame;
    if (!this.streams.has(streamId) && this.streams.size === MAX_STREAMS) return;
    const stream = this.streams.get(streamId) ?? new Http3Stream(streamId, this);
    this.streams.set(streamId, stream);
    const { insertCount } = this.qpack.table;
    stream.add(frame);
    this.advance(stream, elements);
    if (this.qpack.table.insertCount > insertCount) this.unblock(elements);
    if (this.held <= MAX_HELD_BYTES) return;
    // The stream that has waited longest is the likeliest to wait for a packet that the capture missed.
    for (const oldest of this.holding.keys()) {
      this.giveUp(oldest, `${oldest.problem}, and the bytes that wait are over the limit of 4 MiB`);
      if (this.held <= MAX_HELD_BYTES) return;
    }
  }

  unblock(elements: Element[]): void {
    for (const stream of this.blocked) this.advance(stream, elements);
  }

  private advance(stream: Http3Stream, elements: Element[]): void {
    stream.read(elements);
    this.account(stream);
    if (this.blocked.size <= MAX_BLOCKED_STREAMS) return;
    const [oldest] = this.blocked;
    this.giveUp(oldest, `${oldest.problem}, and the blocked streams are over the limit of ${MAX_BLOCKED_STREAMS}`);
  }

  private giveUp(stream: Http3Stream, fault: string): void {
    stream.giveUp(fault);
    this.account(stream);
  }

  private account(stream: Http3Stream): void {
    this.held += stream.size - (this.holding.get(stream) ?? 0);
    if (stream.size > 0) this.holding.set(stream, stream.size);
    else this.holding.delete(stream);
    if (stream.isBlocked) this.blocked.add(stream);
    else this.blocked.delete(stream);
  }
}

/** The HTTP/3 of one connection, from its STREAM frames in any order. */
export class Http3Connection {
  private readonly sides: Record<Side, Direction>;

  /** With `isTraced`, each element comes with its field tree. */
  constructor(isTraced = false) {
    this.sides = { client: new Direction("client", isTraced), server: new Direction("server", isTraced) };
  }

  /** Whether further streams are passed over. */
  get isFull(): boolean {
    return Math.max(this.sides.client.streams.size, this.sides.server.streams.size) === MAX_STREAMS;
  }

  /** Returns what the frame completed, on its own stream or on those that were blocked. */
  receive(sender: Side, frame: StreamFrame): Element[] {
    const elements: Element[] = [];
    if (!(frame.streamId & UNIDIRECTIONAL) && !this.holdsRequest(frame.streamId)) return elements;
    this.sides[sender].add(frame, elements);
    const settings = elements.find((element) => element.settings)?.settings;
    const peer = this.sides[sender === "client" ? "server" : "client"];
    if (settings && peer.qpack.maxEntries === undefined) {
      peer.qpack.allowCapacity(Number(settings.qpack_max_table_capacity ?? 0));
      peer.unblock(elements);
    }
    return elements;
  }

  holdsRequest(streamId: number): boolean {
    return isRequestStream(streamId) && !this.sides.client.streams.get(streamId)?.isWebTransport;
  }

  /** Why some of what a side sent on a stream has not been decoded, if it has not. */
  problemOn(sender: Side, streamId: number): string | undefined {
    return this.sides[sender].streams.get(streamId)?.problem;
  }

  /** After the server has rejected 0-RTT, the client starts all its streams anew (RFC 9001 4.6.2). */
  restartClient(): void {
    const { qpack, isTraced } = this.sides.client;
    this.sides.client = new Direction("client", isTraced);
    this.sides.client.qpack.maxEntries = qpack.maxEntries;
  }
}
