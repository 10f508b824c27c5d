/**
 * A quiet connection as some 250 bytes, where its objects and its hello take 5,000. Each member that differs
 * from a new object's is written as its number, a kind and its value, so a new member needs no code here.
 */
import { hash } from "node:crypto";
import { deserialize, serialize } from "node:v8";
import { copyOf, NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import { Writer } from "../../base/bytes/writer.js";
import { Packing } from "../../identity/identify/packing.js";
import { Keyring } from "../../wire/quic/keyring.js";
import { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import { RANDOM_END } from "../../wire/tls/client-hello.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import { Datagram } from "../scan/datagram.js";
import { Attempt, Connection } from "./connection.js";

/** Raise it when stored connections would be read wrongly, though their members have the same names. */
const PACKING_VERSION = 1;

const NO_HEADER = { start: 0, version: 1, family: undefined, dcid: NO_BYTES, scid: NO_BYTES, token: NO_BYTES };
const [NO_DATAGRAM, NO_KEYS] = [new Datagram(0, NO_BYTES), new Keyring("")];

function layout<T extends object>(create: () => T, ...leftOut: (keyof T)[]) {
  const [names, defaults] = [Object.keys(create()), Object.values(create())];
  return { create, names, defaults, isPacked: names.map((name) => !leftOut.includes(name as keyof T)) };
}

const newConnection = (): Connection => new Connection(NO_DATAGRAM, NO_HEADER, NO_KEYS);
const ANY_CONNECTION = newConnection();
const NEVER_PACKED = [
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
const [TRUE, INTEGER, FLOAT, HEX, TEXT, SAME, BYTES, LIST, KEYRING, STREAM, OTHER] = [
  5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15,
];
/** An integer that differs little from the last large one, as frame numbers do. */
const NEAR = 16;
/** From here on, the kind is a small integer itself. */
const SMALL = 17;
const END_OF_MEMBERS = 0xff;

/** Packed connections can be read only by a program with the same value. */
export const PACKING_FORMAT = hash("sha256", [PACKING_VERSION, ...LAYOUTS.map(({ names }) => names)].join()).slice(
  0,
  16,
);

/** Long enough that nobody can make two hellos with the same. */
export const digestOfHello = (hello: Uint8Array): string => hash("sha256", hello).slice(0, 24);

const writer = new Writer();
const strings: string[] = [];
let lastLarge = 0;
const float = new Float64Array(1);
const floatBytes = new Uint8Array(float.buffer);

/** Of a whole hello it keeps only the random and a digest, unless `keepsHello`. Valid until the next call. */
export function pack(connection: Connection, keepsHello: boolean): Uint8Array {
  for (const attempt of connection.attempts) {
    if (attempt.hasHello) attempt.helloDigest ??= digestOfHello(attempt.fromClient.firstMessage);
  }
  strings.length = writer.length = lastLarge = 0;
  writeMembers(connection.hasWholeHello && !keepsHello ? REPORTED_CONNECTION : CONNECTION, connection);
  return writer.finish();
}

export function unpack(packed: Uint8Array): Connection {
  strings.length = lastLarge = 0;
  const connection = readValue(new Reader(packed)) as Connection;
  for (const attempt of connection.attempts) attempt.connection = connection;
  return connection;
}

function writeMembers(kind: number, object: object): void {
  const { defaults, isPacked } = LAYOUTS[kind];
  const values = Object.values(object);
  writer.u8(kind);
  for (let index = 0; index < values.length; index++) {
    if (values[index] === defaults[index] || !isPacked[index]) continue;
    writer.u8(index);
    writeValue(values[index]);
  }
  writer.u8(END_OF_MEMBERS);
}

function writeValue(value: unknown): void {
  if (value === true) writer.u8(TRUE);
  else if (typeof value === "number") writeNumber(value);
  else if (typeof value === "string") writeString(value);
  else if (Array.isArray(value)) {
    writer.u8(LIST).varint(value.length);
    for (const item of value) writeValue(item);
  } else if (value instanceof Attempt) writeMembers(ATTEMPT, value);
  else if (value instanceof Packing) writeMembers(PACKING, value);
  else if (value instanceof Keyring) {
    writer.u8(KEYRING);
    writeString(value.cid);
  } else if (value instanceof StreamBuffer) {
    writeStream(value);
  } else if (value instanceof Uint8Array) writer.u8(BYTES).opaque("varint", value);
  else if (value instanceof Object && "nanos" in value) writeMembers(TIME, value);
  else writer.u8(OTHER).opaque("varint", serialize(value));
}

/** Of its whole messages, only the start with the random. */
function writeStream(stream: StreamBuffer): void {
  const consumed = stream instanceof MessageStream ? stream.consumed : 0;
  const [start, pieces] = [Math.min(consumed, RANDOM_END), stream.piecesFrom(consumed)];
  writer
    .u8(STREAM)
    .varint(consumed)
    .varint(1 + pieces.length);
  writer.varint(0).varint(start).bytes(stream.buffer, 0, start);
  for (const { offset, data } of pieces) writer.varint(offset).opaque("varint", data);
}

function writeNumber(value: number): void {
  if (!Number.isSafeInteger(value) || value < 0) {
    float[0] = value;
    writer.u8(FLOAT).bytes(floatBytes);
  } else if (value <= 0xff - SMALL) writer.u8(SMALL + value);
  else {
    if (value >= lastLarge && value - lastLarge < 0x4000) writer.u8(NEAR).varint(value - lastLarge);
    else writer.u8(INTEGER).varint(value);
    lastLarge = value;
  }
}

/** The members hold only ids, addresses and fixed words, which are all ASCII. */
function writeString(value: string): void {
  const index = strings.indexOf(value);
  if (index >= 0) writer.u8(SAME).varint(index);
  else if (isHex(value))
    writer
      .u8(HEX)
      .varint(value.length / 2)
      .hex(value);
  else writer.u8(TEXT).varint(value.length).text(value);
  if (index < 0) strings.push(value);
}

function isHex(text: string): boolean {
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (!((code >= 0x30 && code <= 0x39) || (code >= 0x61 && code <= 0x66))) return false;
  }
  return text.length % 2 === 0;
}

function readValue(reader: Reader): unknown {
  const kind = reader.u8("Kind");
  const bytes = (): Uint8Array => reader.opaque("varint", "Value");
  const list = <T>(read: () => T): T[] => Array.from({ length: reader.varint("Count") }, read);
  switch (kind) {
    case TRUE:
      return true;
    case INTEGER:
    case NEAR:
      lastLarge = reader.varint("Value") + (kind === NEAR ? lastLarge : 0);
      return lastLarge;
    case FLOAT:
      floatBytes.set(reader.bytes(floatBytes.length, "Value"));
      return float[0];
    case HEX:
    case TEXT:
      strings.push(kind === HEX ? toHex(bytes()) : reader.text(reader.varint("Length"), "Value"));
      return strings.at(-1);
    case SAME:
      return strings[reader.varint("Index")];
    case BYTES:
      return copyOf(bytes());
    case LIST:
      return list(() => readValue(reader));
    case KEYRING:
      return new Keyring(readValue(reader) as string);
    case STREAM:
      return MessageStream.resume(
        reader.varint("Consumed"),
        list(() => ({ offset: reader.varint("Offset"), data: bytes() })),
      );
    case OTHER:
      return deserialize(bytes());
    default:
      return kind >= SMALL ? kind - SMALL : readMembers(kind, reader);
  }
}

function readMembers(kind: number, reader: Reader): object {
  const { create, names } = LAYOUTS[kind];
  const object = create();
  for (let index = reader.u8("Member"); index !== END_OF_MEMBERS; index = reader.u8("Member")) {
    (object as Record<string, unknown>)[names[index]] = readValue(reader);
  }
  return object;
}
