import { endOfZeros, hexNumber, NO_BYTES } from "../../base/bytes/bytes.js";
import { inHex, type Naming, type Reader } from "../../base/bytes/reader.js";
import type { Writer } from "../../base/bytes/writer.js";
import { readAckFields } from "./ack.js";
import { transportErrorName } from "./error-codes.js";
import { type ExtensionFrameName, readExtensionFrame } from "./extension-frames.js";

export interface CryptoFrame {
  type: "CRYPTO";
  offset: number;
  data: Uint8Array;
}

export interface StreamFrame {
  type: "STREAM";
  streamId: number;
  offset: number;
  data: Uint8Array;
}

export interface CloseFrame {
  type: "CONNECTION_CLOSE";
  byApplication: boolean;
  code: number | bigint;
  reason: string;
}

export interface NewConnectionIdFrame {
  type: "NEW_CONNECTION_ID";
  cid: Uint8Array;
}

/** The frames that hold nothing but varints, by type: their name and their fields. */
const PLAIN_FRAMES = {
  0x04: ["RESET_STREAM", "Stream ID", "Error code", "Final size"],
  0x05: ["STOP_SENDING", "Stream ID", "Error code"],
  0x10: ["MAX_DATA", "Maximum data"],
  0x11: ["MAX_STREAM_DATA", "Stream ID", "Maximum stream data"],
  0x12: ["MAX_STREAMS", "Maximum bidirectional streams"],
  0x13: ["MAX_STREAMS", "Maximum unidirectional streams"],
  0x14: ["DATA_BLOCKED", "Maximum data"],
  0x15: ["STREAM_DATA_BLOCKED", "Stream ID", "Maximum stream data"],
  0x16: ["STREAMS_BLOCKED", "Maximum bidirectional streams"],
  0x17: ["STREAMS_BLOCKED", "Maximum unidirectional streams"],
  0x19: ["RETIRE_CONNECTION_ID", "Sequence number"],
  0x1e: ["HANDSHAKE_DONE"],
} as const;

type PlainName = (typeof PLAIN_FRAMES)[keyof typeof PLAIN_FRAMES][0];

/** A frame of which only the field tree wants the contents. */
interface OtherFrame {
  type:
    | PlainName
    | ExtensionFrameName
    | "PADDING"
    | "PING"
    | "ACK"
    | "NEW_TOKEN"
    | "PATH_CHALLENGE"
    | "PATH_RESPONSE"
    | "DATAGRAM";
}

export type QuicFrame = CryptoFrame | StreamFrame | CloseFrame | NewConnectionIdFrame | OtherFrame;

export interface FrameOptions {
  /** The payload was cut short, so the last CRYPTO frame gives what there is of it. */
  cut?: boolean;
  /** Type 0x08 is CRYPTO, not STREAM. */
  googleCrypto?: boolean;
}

export interface Frames {
  frames: QuicFrame[];
  /** Why the rest of the payload could not be read. */
  fault?: string;
}

/** RFC 9000 12.4. A frame has no length of its own, so one that cannot be read ends the list. */
export function readFrames(reader: Reader, options: FrameOptions = {}): Frames {
  const frames: QuicFrame[] = [];
  const fault = reader.tolerate((): undefined => {
    while (!reader.done) {
      reader.begin("Frame");
      const frame = readFrame(reader, options);
      reader.trace?.label(frame.type);
      reader.trace?.end();
      frames.push(frame);
    }
  });
  return { frames, fault: fault?.message };
}

/** V8 takes it for the same kind of list as the others. */
const NO_FRAMES: readonly CryptoFrame[] = [{ type: "CRYPTO" as const, offset: 0, data: NO_BYTES }].slice(1);

/** Most packets have one or none, and `filter` would make room for 17. */
export function cryptoFramesIn(frames: readonly QuicFrame[]): readonly CryptoFrame[] {
  let found: CryptoFrame[] | undefined;
  for (const frame of frames) {
    if (frame.type !== "CRYPTO") continue;
    if (found) found.push(frame);
    else found = [frame];
  }
  return found ?? NO_FRAMES;
}

/** RFC 9000 12.4, table 3 */
export function isForbiddenInInitial(frame: QuicFrame): boolean {
  if (frame.type === "CONNECTION_CLOSE") return frame.byApplication;
  return frame.type !== "CRYPTO" && frame.type !== "PADDING" && frame.type !== "PING" && frame.type !== "ACK";
}

const CRYPTO = 0x06;

const PADDING: QuicFrame = { type: "PADDING" };
const PING: QuicFrame = { type: "PING" };
const ACK: QuicFrame = { type: "ACK" };

function readFrame(reader: Reader, options: FrameOptions): QuicFrame {
  if (reader.peek() === 0) return readPadding(reader);
  const type = reader.varint("Type", inHex);
  if (type === CRYPTO || (type === 0x08 && options.googleCrypto)) return readCryptoFrame(reader, options.cut);
  if (type === 0x01) return PING;
  if (type === 0x02 || type === 0x03) {
    readAckFields(reader, type === 0x03);
    return ACK;
  }
  if (type >= 0x08 && type <= 0x0f) return readStreamFrame(reader, type);
  if (type === 0x18) return readNewConnectionIdFrame(reader);
  if (type === 0x1c || type === 0x1d) return readCloseFrame(reader, type === 0x1d);
  if (type === 0x07) {
    reader.opaque("varint", "Token");
    return { type: "NEW_TOKEN" };
  }
  if (type === 0x1a || type === 0x1b) {
    reader.skip(8, "Data");
    return { type: type === 0x1a ? "PATH_CHALLENGE" : "PATH_RESPONSE" };
  }
  if (type === 0x30 || type === 0x31) {
    reader.skip(type === 0x31 ? reader.varint("Length") : reader.remaining, "Data"); // RFC 9221 4
    return { type: "DATAGRAM" };
  }
  if (!(type in PLAIN_FRAMES)) return { type: readExtensionFrame(reader, type) };
  const layout = PLAIN_FRAMES[type as keyof typeof PLAIN_FRAMES];
  for (let index = 1; index < layout.length; index++) reader.varint(layout[index]);
  return { type: layout[0] };
}

/** RFC 9000 19.1. Each zero byte is a frame; a run of them is given as one. */
function readPadding(reader: Reader): QuicFrame {
  const { data, position, end } = reader;
  const at = endOfZeros(data, position, end);
  reader.skip(at - position, "Zeros");
  reader.trace?.label(undefined, `${at - position} bytes`);
  return PADDING;
}

/** RFC 9000 19.6 */
function readCryptoFrame(reader: Reader, cut = false): CryptoFrame {
  const offset = reader.varint("Offset");
  const length = reader.varint("Length");
  const data = reader.bytes(cut ? Math.min(length, reader.remaining) : length, "Crypto data");
  reader.trace?.label(undefined, `${length} bytes at offset ${offset}`);
  return { type: "CRYPTO", offset, data };
}

export function writeCryptoFrame(writer: Writer, offset: number, data: Uint8Array): Writer {
  return writer.varint(CRYPTO).varint(offset).opaque("varint", data);
}

const streamKind: Naming = (id) => `${id & 1 ? "server" : "client"}, ${id & 2 ? "unidirectional" : "bidirectional"}`;

/** RFC 9000 19.8 */
function readStreamFrame(reader: Reader, type: number): StreamFrame {
  reader.trace?.bits(type, 0x04, "Has offset");
  reader.trace?.bits(type, 0x02, "Has length");
  reader.trace?.bits(type, 0x01, "Fin");
  const streamId = reader.varint("Stream ID", streamKind);
  const offset = type & 0x04 ? reader.varint("Offset") : 0;
  const data = reader.bytes(type & 0x02 ? reader.varint("Length") : reader.remaining, "Stream data");
  reader.trace?.label(undefined, `stream ${streamId}, ${data.length} bytes at offset ${offset}`);
  return { type: "STREAM", streamId, offset, data };
}

/** RFC 9000 19.15 */
function readNewConnectionIdFrame(reader: Reader): NewConnectionIdFrame {
  reader.varint("Sequence number");
  reader.varint("Retire prior to");
  const cid = reader.opaque(1, "Connection ID");
  reader.skip(16, "Stateless reset token");
  return { type: "NEW_CONNECTION_ID", cid };
}

/** RFC 9000 19.19 */
function readCloseFrame(reader: Reader, byApplication: boolean): CloseFrame {
  const code = reader.exactVarint("Error code", byApplication ? inHex : transportErrorName);
  if (!byApplication) reader.varint("Frame type", inHex);
  const reason = reader.text(reader.length("varint", "Reason"), "Reason");
  reader.trace?.label(undefined, `error ${hexNumber(code)} ${reason}`.trimEnd());
  return { type: "CONNECTION_CLOSE", byApplication, code, reason };
}
