import { viewOf } from "../../base/bytes/bytes.js";
import type { Range } from "../../base/bytes/ranges.js";
import { MAX_STREAM_LENGTH, type Piece, StreamBuffer } from "../quic/stream-buffer.js";
import { MESSAGE_HEADER_LENGTH, messageEnd } from "./message.js";

/** A CRYPTO stream, cut into TLS handshake messages as they become whole. */
export class MessageStream extends StreamBuffer {
  /** Where the next message starts. */
  consumed = 0;
  /** The bytes that count as received, but are no longer there. */
  private forgotten: Range | undefined = undefined;

  /** Takes up a stream whose first `consumed` bytes were whole messages. The pieces need not hold all of those. */
  static resume(consumed: number, pieces: readonly Piece[]): MessageStream {
    const stream = new MessageStream();
    stream.received = stream.consumed = consumed;
    stream.add(pieces);
    if (stream.ranges.contiguous < consumed) stream.forgotten = [stream.ranges.contiguous, consumed];
    stream.ranges.add(0, consumed);
    return stream;
  }

  get hasForgotten(): boolean {
    return this.forgotten !== undefined;
  }

  /** Valid once it has been consumed, unless it is forgotten. */
  get firstMessage(): Uint8Array {
    return this.messageAt(0);
  }

  override contradicts(piece: Piece, from = 0, to = MAX_STREAM_LENGTH): boolean {
    if (!this.forgotten) return super.contradicts(piece, from, to);
    const [start, end] = this.forgotten;
    return super.contradicts(piece, from, Math.min(to, start)) || super.contradicts(piece, Math.max(from, end), to);
  }

  get hasMessage(): boolean {
    const available = this.ranges.contiguous;
    return available >= this.consumed + MESSAGE_HEADER_LENGTH && messageEnd(this.buffer, this.consumed) <= available;
  }

  nextMessage(): Uint8Array | undefined {
    if (!this.hasMessage) return undefined;
    const message = this.messageAt(this.consumed);
    this.consumed += message.length;
    return message;
  }

  private messageAt(start: number): Uint8Array {
    const { buffer } = this;
    const end = messageEnd(buffer, start);
    return end - start === buffer.length ? buffer : viewOf(buffer, start, end);
  }

  protected override expectedLength(pieces: readonly Piece[]): number {
    for (const { offset, data } of pieces)
      if (offset === 0 && data.length >= MESSAGE_HEADER_LENGTH) return messageEnd(data, 0);
    return 0;
  }
}
