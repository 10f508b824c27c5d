import { copyOf, equalBytes, NO_BYTES, uint16At } from "../../base/bytes/bytes.js";
import { attemptOr } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { Conversation, type Endpoints } from "../net/conversations.js";
import { RANDOM_END, RANDOM_START } from "../tls/client-hello.js";
import { MESSAGE } from "../tls/message.js";
import { isRetryRequest, readServerHello, type ServerHello } from "../tls/server-hello.js";
import type { TcpPiece } from "./piece.js";
import { ALERT, HANDSHAKE, mayBeRecord, RECORD_HEADER_LENGTH, RecordStream } from "./record-stream.js";

/** A server that has not shown its hello within so many segments, of both sides, is not waited for. */
const MAX_SEGMENTS_AFTER_HELLO = 64;
/** How far after the first hello the second may start, which a HelloRetryRequest asks for. */
const SECOND_HELLO_WITHIN = 128 * 1024;

/** Whether as many bytes as there are agree with a ClientHello's type, a length that one can have, and TLS's version. */
function mayBeClientHello(start: Uint8Array): boolean {
  const [type = MESSAGE.ClientHello, lengthHigh = 0, , , major = 3, minor = 0] = start;
  return type === MESSAGE.ClientHello && lengthHigh <= 1 && major === 3 && minor <= 4;
}

/** Whether a payload may be the start of a ClientHello's first record. One byte rules out nearly all others. */
export function mayStartHello(payload: Uint8Array): boolean {
  if (!mayBeRecord(HANDSHAKE, payload)) return false;
  return mayBeClientHello(payload.subarray(RECORD_HEADER_LENGTH, RECORD_HEADER_LENGTH + uint16At(payload, 3)));
}

function mayStartAnswer(payload: Uint8Array): boolean {
  if (mayBeRecord(ALERT, payload)) return true;
  const type = payload[RECORD_HEADER_LENGTH] ?? MESSAGE.ServerHello;
  return mayBeRecord(HANDSHAKE, payload) && type === MESSAGE.ServerHello;
}

/** A TCP connection's first ClientHello, and what the server answers in the clear. */
export class TlsConnection extends Conversation {
  /** The message without its records' headers, or as much of its start as has arrived. */
  hello = NO_BYTES;
  isWhole = false;
  /** The snap length cut one of the hello's segments. */
  isCut = false;
  /** The ServerHello, or until there is one the HelloRetryRequest. */
  serverHello: ServerHello | undefined = undefined;
  helloRetry = false;
  /** The fatal alert that the server sent instead. */
  alert: number | undefined = undefined;
  /** Each whole message of either side, with the frame that completed it. */
  messages: { frame: number; bytes: Uint8Array }[] = [];
  /** The same for both directions. */
  readonly flowHash: number;
  private readonly firstSequence: number;
  private random = NO_BYTES;
  private fromClient: RecordStream | undefined;
  private fromServer: RecordStream | undefined = undefined;
  private segmentsAfterHello = 0;

  /** `first` is the piece that the hello starts with. It still has to be received. */
  constructor(first: TcpPiece, endpoints: Endpoints, flowHash: number) {
    super(first, endpoints);
    this.flowHash = flowHash;
    this.firstSequence = first.sequence;
    this.fromClient = new RecordStream(first.sequence);
  }

  get size(): number {
    return (this.fromClient?.size ?? this.hello.length) + (this.fromServer?.size ?? 0);
  }

  /** Enough has arrived to be sure that this is TLS. */
  get isTls(): boolean {
    return this.hello.length >= RANDOM_START && mayBeClientHello(this.hello);
  }

  get needsNoMoreSegments(): boolean {
    if (!this.isWhole) return this.fromClient?.isOver === true;
    return this.fromServer?.isOver || this.segmentsAfterHello > MAX_SEGMENTS_AFTER_HELLO;
  }

  /** Whether a piece that may start a hello is part of this one, a repeat of it, or its second version. */
  isOwnHello({ sequence, payload }: TcpPiece): boolean {
    if ((sequence - this.firstSequence) >>> 0 > SECOND_HELLO_WITHIN) return false;
    if (this.isFinal && this.random.length === 0) return sequence === this.firstSequence; // it may have been no hello
    const random = payload.subarray(RECORD_HEADER_LENGTH + RANDOM_START, RECORD_HEADER_LENGTH + RANDOM_END);
    const isInFirstRecord = payload.length > RECORD_HEADER_LENGTH && uint16At(payload, 3) >= RANDOM_END;
    const length = isInFirstRecord ? Math.min(random.length, this.random.length) : 0;
    return equalBytes(random.subarray(0, length), this.random.subarray(0, length));
  }

  receiveFromClient(piece: TcpPiece): void {
    const stream = this.fromClient;
    if (!stream) {
      this.segmentsAfterHello++;
      return;
    }
    if (!stream.add(piece.sequence, piece.payload)) return;
    this.include(piece);
    this.isCut ||= piece.isCut;
    const whole = stream.messages.nextMessage();
    this.hello = whole ?? stream.messages.contiguous;
    if (this.random.length < RANDOM_END - RANDOM_START) {
      this.random = copyOf(this.hello.subarray(RANDOM_START, RANDOM_END));
    }
    if (!whole) return;
    this.messages.push({ frame: Math.max(...this.frames), bytes: whole });
    this.isWhole = true;
    this.fromClient = undefined;
  }

  /** Returns false if the piece cannot be used yet, because the start of the answer has not arrived. */
  receiveFromServer(piece: TcpPiece): boolean {
    this.noteAnswer(piece);
    if (this.isWhole) this.segmentsAfterHello++;
    if (!this.fromServer && mayStartAnswer(piece.payload)) this.fromServer = new RecordStream(piece.sequence);
    const stream = this.fromServer;
    if (!stream) return false;
    if (stream.isOver || !stream.add(piece.sequence, piece.payload)) return true;
    this.include(piece);
    for (let message = stream.messages.nextMessage(); message; message = stream.messages.nextMessage()) {
      this.messages.push({ frame: Math.max(...this.frames), bytes: message });
      const hello = attemptOr(() => readServerHello(new Reader(message)), undefined);
      if (hello) this.serverHello = hello;
      if (!hello || !isRetryRequest(hello) || this.helloRetry) {
        stream.isOver = true;
        return true;
      }
      this.helloRetry = true;
    }
    this.alert = stream.alert;
    return true;
  }

  /** Frees all that `isOwnHello` does not need. */
  release(): void {
    this.hello = NO_BYTES;
    this.messages = [];
    this.serverHello = this.fromClient = this.fromServer = undefined;
  }
}
