/**
 * A quiet connection as some 250 bytes, where its objects and its hello take 5,000. Each member that differs
 * from a new object's is written as its number, a kind and its value, so a new member needs no code here.
 */
import { hash } from "node:crypto";
import { endianness } from "node:os";
import { deserialize, serialize } from "node:v8";
import { copyOf, grown, NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import { Span } from "../../base/bytes/span.js";
import { Packing } from "../../identity/identify/packing.js";
import { Keyring } from "../../wire/quic/keyring.js";
import { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import { RANDOM_END } from "../../wire/tls/client-hello.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import { Datagram } from "../scan/datagram.js";
import { Attempt, Connection } from "./connection.js";

/** Raise it when stored connections would be read wrongly, though their members have the same names. */
const PACKING_VERSION = 2;

const NO_ID = new Span(NO_BYTES);
const NO_HEADER = { start: 0, version: 1, family: undefined, dcid: NO_ID, scid: NO_ID, token: NO_BYTES };
const [NO_DATAGRAM, NO_KEYS] = [new Datagram(0, NO_BYTES), new Keyring("")];

function layout<T extends object>(create: () => T, ...leftOut: (keyof T)[]) {
  const names = Object.keys(create());
  const numbers = Float64Array.from(Object.values(create()), (value) =>
    typeof value === "number" ? value : Number.NaN,
  );
  return { create, names, numbers, isPacked: names.map((name) => !leftOut.includes(name as keyof T)) };
}

const newConnection = (): Connection => new Connection(NO_DATAGRAM, NO_HEADER, NO_KEYS);
const ANY_CONNECTION = newConnection();
const NEVER_PACKED = [
  "kind",
  "slot",
  "summary",
  "decrypted",
  "session",
  "isRecent",
  "isChanged",
  "countedSize",
  "datagramHashes",
] as const;
/** Only the first report of a whole hello needs these. */
const REPORTED_ONCE = [
  "message",
  "clientIp",
  "clientPort",
  "serverPort",
  "dcid",
  "datagramSize",
  "cryptoFrames",
  "cryptoPackets",
  "packing",
] as const;
const LAYOUTS = [
  layout(newConnection, ...NEVER_PACKED),
  layout(newConnection, ...NEVER_PACKED, ...REPORTED_ONCE),
  layout(() => new Attempt(ANY_CONNECTION, NO_HEADER, NO_KEYS), "connection", "candidate"),
  layout(() => new Packing()),
  layout(() => ({ seconds: 0, nanos: 0, digits: 6 })),
];
const [CONNECTION, REPORTED_CONNECTION, ATTEMPT, PACKING, TIME] = LAYOUTS.keys();

/** The kinds of value. Those below are objects of a layout. `SAME` is a string that has come before. */
const [INTEGER, FLOAT, HEX, TEXT, SAME, BYTES, LIST, KEYRING, STREAM, OTHER] = [5, 6, 7, 8, 9, 10, 11, 12, 13, 14];
/** An integer that is less than 65,536 above the last `INTEGER`, as frame numbers are. */
const NEAR = 15;
/** From here on, the kind is a small integer itself. */
const SMALL = 16;
/** Added to a member's number, in place of a value. */
const IS_TRUE = 0x80;
const END_OF_MEMBERS = 0xff;
/** What is written between two calls of `reserve` takes no more, beside characters and bytes. */
const SPARE_BYTES = 256;

/** Packed connections can be read only by a program with the same value. */
export const PACKING_FORMAT = hash(
  "sha256",
  [PACKING_VERSION, endianness(), ...LAYOUTS.map(({ names }) => names)].join(),
).slice(0, 16);

/** Its 96 bits are enough that nobody can make two hellos with the same. */
export const digestOfHello = (hello: Uint8Array): string => hash("sha256", hello, "binary").slice(0, 12);

/** By character code: the value of a lower-case hex digit, or -1. */
const DIGITS = Int16Array.from({ length: 256 }, (_, code) => "0123456789abcdef".indexOf(String.fromCharCode(code)));

let out = new Uint8Array(4096);
let view = new DataView(out.buffer);
const strings: string[] = [];
let stringCount = 0;
let lastLarge = 0;

/** Of a whole hello it keeps only the random and a digest, unless `keepsHello`. Valid until the next call. */
export function pack(connection: Connection, keepsHello: boolean): Int32Array {
  for (const attempt of connection.attempts) {
    if (!attempt.hasHello) continue;
    attempt.helloDigest ??= digestOfHello(attempt.fromClient.firstMessage);
    attempt.nextCryptoOffset = 0;
  }
  stringCount = lastLarge = 0;
  const end = writeMembers(connection.hasWholeHello && !keepsHello ? REPORTED_CONNECTION : CONNECTION, connection, 0);
  view.setUint32(end, 0);
  return new Int32Array(view.buffer, 0, (end + 3) >> 2);
}

export function unpack({ buffer, byteOffset, byteLength }: Int32Array): Connection {
  stringCount = lastLarge = 0;
  const connection = readValue(new Reader(Buffer.from(buffer, byteOffset, byteLength))) as Connection;
  for (const attempt of connection.attempts) attempt.connection = connection;
  return connection;
}

function reserve(end: number): void {
  if (end + SPARE_BYTES <= out.length) return;
  out = grown(out, 4 * (end + SPARE_BYTES));
  view = new DataView(out.buffer);
}

// Each of these writes at `at`, and returns where it ended.

function writeMembers(kind: number, object: object, start: number): number {
  const { numbers, isPacked } = LAYOUTS[kind];
  let at = start;
  let index = -1;
  out[at++] = kind;
  for (const name in object) {
    const value = (object as Record<string, unknown>)[name];
    index++;
    // No member is ever one of these unless it is so in a new object.
    if (value === false || value === null || value === undefined || !isPacked[index]) continue;
    if (typeof value === "number" && value === numbers[index]) continue;
    out[at] = value === true ? index | IS_TRUE : index;
    at = value === true ? at + 1 : writeValue(value, at + 1);
  }
  out[at] = END_OF_MEMBERS;
  reserve(at);
  return at + 1;
}

function writeValue(value: unknown, at: number): number {
  reserve(at);
  if (typeof value === "number") return writeNumber(value, at);
  if (typeof value === "string") return writeString(value, at);
  if (value instanceof Attempt) return writeMembers(ATTEMPT, value, at);
  if (Array.isArray(value)) {
    let end = writeNumber(value.length, writeKind(LIST, at));
    for (const item of value) end = writeValue(item, end);
    return end;
  }
  if (value instanceof Keyring) return writeString(value.cid, writeKind(KEYRING, at));
  if (value instanceof StreamBuffer) return writeStream(value, writeKind(STREAM, at));
  if (value instanceof Packing) return writeMembers(PACKING, value, at);
  if (value instanceof Uint8Array) return writeBytes(value, value.length, writeKind(BYTES, at));
  if (value instanceof Object && "nanos" in value) return writeMembers(TIME, value, at);
  const other = serialize(value);
  return writeBytes(other, other.length, writeKind(OTHER, at));
}

function writeKind(kind: number, at: number): number {
  out[at] = kind;
  return at + 1;
}

function writeBytes(bytes: Uint8Array, length: number, start: number): number {
  const at = writeNumber(length, start);
  reserve(at + length);
  if (length === bytes.length) out.set(bytes, at);
  else for (let index = 0; index < length; index++) out[at + index] = bytes[index];
  return at + length;
}

/** Of its whole messages, only the start with the random. */
function writeStream(stream: StreamBuffer, start: number): number {
  const consumed = stream instanceof MessageStream ? stream.consumed : 0;
  const pieces = stream.piecesFrom(consumed);
  let at = writeNumber(pieces.length, writeNumber(consumed, start));
  at = writeBytes(stream.buffer, Math.min(consumed, RANDOM_END), at);
  for (const { offset, data } of pieces) at = writeBytes(data, data.length, writeNumber(offset, at));
  return at;
}

function writeNumber(value: number, at: number): number {
  if (value !== value >>> 0) {
    view.setFloat64(writeKind(FLOAT, at), value);
    return at + 9;
  }
  if (value <= 0xff - SMALL) return writeKind(SMALL + value, at);
  if (value >= lastLarge && value - lastLarge <= 0xffff) {
    view.setUint16(writeKind(NEAR, at), value - lastLarge);
    return at + 3;
  }
  view.setUint32(writeKind(INTEGER, at), value);
  lastLarge = value;
  return at + 5;
}

/** The members hold ids, addresses, digests and fixed words. No character of those takes more than a byte. */
function writeString(value: string, start: number): number {
  for (let index = 0; index < stringCount; index++)
    if (strings[index].length === value.length && strings[index] === value)
      return writeNumber(index, writeKind(SAME, start));
  strings[stringCount++] = value;
  const { length } = value;
  reserve(start + length);
  let at = writeNumber(length >> 1, writeKind(HEX, start));
  let isHex = length % 2 === 0;
  for (let index = 0; index < length && isHex; index += 2) {
    const byte = (DIGITS[value.charCodeAt(index)] << 4) | DIGITS[value.charCodeAt(index + 1)];
    isHex = byte >= 0;
    out[at++] = byte;
  }
  return isHex ? at : writeText(value, start);
}

function writeText(value: string, start: number): number {
  const at = writeNumber(value.length, writeKind(TEXT, start));
  for (let index = 0; index < value.length; index++) out[at + index] = value.charCodeAt(index);
  return at + value.length;
}

function readValue(reader: Reader): unknown {
  const kind = reader.u8("Kind");
  switch (kind) {
    case INTEGER:
      lastLarge = reader.u32("Value");
      return lastLarge;
    case NEAR:
      return lastLarge + reader.u16("Value");
    case FLOAT:
      return (reader.data as Buffer).readDoubleBE(reader.take(8, "Value"));
    case HEX:
    case TEXT:
      strings[stringCount] = kind === HEX ? toHex(readBytes(reader)) : (readBytes(reader) as Buffer).toString("latin1");
      return strings[stringCount++];
    case SAME:
      return strings[readNumber(reader)];
    case BYTES:
      return copyOf(readBytes(reader));
    case LIST: {
      const items: unknown[] = [];
      for (let left = readNumber(reader); left > 0; left--) items.push(readValue(reader));
      return items;
    }
    case KEYRING:
      return new Keyring(readValue(reader) as string);
    case STREAM: {
      const [consumed, count] = [readNumber(reader), readNumber(reader)];
      const pieces = [{ offset: 0, data: readBytes(reader) }];
      while (pieces.length <= count) pieces.push({ offset: readNumber(reader), data: readBytes(reader) });
      return MessageStream.resume(consumed, pieces);
    }
    case OTHER:
      return deserialize(copyOf(readBytes(reader)));
    default:
      return kind >= SMALL ? kind - SMALL : readMembers(kind, reader);
  }
}

const readNumber = (reader: Reader): number => readValue(reader) as number;
const readBytes = (reader: Reader): Uint8Array => reader.bytes(readNumber(reader), "Value");

function readMembers(kind: number, reader: Reader): object {
  const { create, names } = LAYOUTS[kind];
  const object = create();
  for (let index = reader.u8("Member"); index !== END_OF_MEMBERS; index = reader.u8("Member")) {
    (object as Record<string, unknown>)[names[index & ~IS_TRUE]] = (index & IS_TRUE) !== 0 || readValue(reader);
  }
  return object;
}
