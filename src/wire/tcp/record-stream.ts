/** The start of one direction of a TCP connection, read as TLS records (RFC 8446 5.1). */
import { uint16At } from "../../base/bytes/bytes.js";
import { StreamBuffer } from "../quic/stream-buffer.js";
import { MessageStream } from "../tls/message-stream.js";

const CHANGE_CIPHER_SPEC = 20;
export const ALERT = 21;
export const HANDSHAKE = 22;
export const RECORD_HEADER_LENGTH = 5;
const MAX_RECORD_LENGTH = 2 ** 14;
const FATAL = 2;

/** Whether the bytes start with the header of a record of this type, or are the start of one. */
export function mayBeRecord(type: number, bytes: Uint8Array): boolean {
  if (bytes[0] !== type) return false;
  const [, major = 3, minor = 0, lengthHigh = 0, lengthLow = 0] = bytes;
  return major === 3 && minor <= 4 && lengthHigh * 256 + lengthLow <= MAX_RECORD_LENGTH;
}

export class RecordStream {
  /** The contents of its handshake records, joined. */
  readonly messages = new MessageStream();
  /** The description of a fatal alert that was sent in the clear. */
  alert: number | undefined = undefined;
  /** It has come to encrypted records, or to bytes that are no record. */
  isOver = false;
  private readonly firstSequence: number;
  private readonly bytes = new StreamBuffer();
  private position = 0;
  private recordEnd = 0;
  private isInHandshake = false;

  constructor(firstSequence: number) {
    this.firstSequence = firstSequence;
  }

  get size(): number {
    return this.bytes.size + this.messages.size;
  }

  /** Takes a segment's payload, in any order. Returns false if it lies before the start or beyond the size limit. */
  add(sequence: number, payload: Uint8Array): boolean {
    const offset = (sequence - this.firstSequence) | 0; // sequence numbers wrap
    const data = offset < 0 ? payload.subarray(-offset) : payload;
    if (data.length === 0 || !this.bytes.add([{ offset: Math.max(offset, 0), data }])) return false;
    const stream = this.bytes.contiguous;
    while (this.position < stream.length && !this.isOver) {
      if (this.position < this.recordEnd) this.readContents(stream);
      else if (!this.readHeader(stream)) break;
    }
    return true;
  }

  /** Returns false if more bytes are needed. */
  private readHeader(stream: Uint8Array): boolean {
    const { position } = this;
    const type = stream[position];
    const contentsAt = position + RECORD_HEADER_LENGTH;
    this.isOver = type < CHANGE_CIPHER_SPEC || type > HANDSHAKE || !mayBeRecord(type, stream.subarray(position));
    if (this.isOver || contentsAt + (type === ALERT ? 2 : 0) > stream.length) return false;
    this.position = contentsAt;
    this.recordEnd = contentsAt + uint16At(stream, position + 3);
    this.isInHandshake = type === HANDSHAKE;
    if (type === ALERT && this.recordEnd === contentsAt + 2 && stream[contentsAt] === FATAL) {
      this.alert = stream[contentsAt + 1];
      this.isOver = true;
    }
    return true;
  }

  private readContents(stream: Uint8Array): void {
    const data = stream.subarray(this.position, this.recordEnd);
    if (this.isInHandshake) this.messages.add([{ offset: this.messages.ranges.contiguous, data }]);
    this.position += data.length;
  }
}
