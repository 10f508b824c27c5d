import { StreamBuffer } from "../quic/stream-buffer.js";
import { MESSAGE_HEADER_LENGTH, messageEnd } from "./message.js";

/** A CRYPTO stream, cut into TLS handshake messages as they become whole. */
export class MessageStream extends StreamBuffer {
  /** Where the next message starts. */
  consumed = 0;

  nextMessage(): Uint8Array | undefined {
    const available = this.ranges.contiguous;
    if (available < this.consumed + MESSAGE_HEADER_LENGTH) return undefined;
    const end = messageEnd(this.buffer, this.consumed);
    if (end > available) return undefined;
    const message = this.buffer.subarray(this.consumed, end);
    this.consumed = end;
    return message;
  }
}
