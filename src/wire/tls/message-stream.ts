import { type Piece, StreamBuffer } from "../quic/stream-buffer.js";
import { MESSAGE_HEADER_LENGTH, messageEnd } from "./message.js";

/** A CRYPTO stream, cut into TLS handshake messages as they become whole. */
export class MessageStream extends StreamBuffer {
  /** Where the next message starts. */
  consumed = 0;

  get hasMessage(): boolean {
    const available = this.ranges.contiguous;
    return available >= this.consumed + MESSAGE_HEADER_LENGTH && messageEnd(this.buffer, this.consumed) <= available;
  }

  nextMessage(): Uint8Array | undefined {
    if (!this.hasMessage) return undefined;
    const end = messageEnd(this.buffer, this.consumed);
    const message = this.buffer.subarray(this.consumed, end);
    this.consumed = end;
    return message;
  }

  protected override expectedLength(pieces: readonly Piece[]): number {
    for (const { offset, data } of pieces)
      if (offset === 0 && data.length >= MESSAGE_HEADER_LENGTH) return messageEnd(data, 0);
    return 0;
  }
}
