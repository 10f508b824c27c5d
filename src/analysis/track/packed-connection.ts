/**
 * Handshakes as bytes. A row crosses to the writer in this form, and a quiet connection takes some 200 bytes in it, where
 * its objects and its hello take 4,000. A new member that is a boolean or a number needs no code here.
 */
import { hash } from "node:crypto";
import { endianness } from "node:os";
import { fromHex, NO_BYTES } from "../../base/bytes/bytes.js";
import { asJson, BYTES, type Codec, listOf, membersOf, NUMBER, objectOf } from "../../base/bytes/codecs.js";
import { Reader } from "../../base/bytes/reader.js";
import { ShortBytes } from "../../base/bytes/short-bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import { Packing } from "../../identity/identify/packing.js";
import type { CryptoFrame } from "../../wire/quic/frames.js";
import { readLongHeader } from "../../wire/quic/header.js";
import { Keyring } from "../../wire/quic/keyring.js";
import { sha256Into } from "../../wire/quic/native/kernel.js";
import type { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import { RANDOM_END } from "../../wire/tls/client-hello.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import { Datagram } from "../scan/datagram.js";
import { BlockStore } from "./block-store.js";
import { Attempt, Connection } from "./connection.js";
import { Handshake } from "./handshake.js";

/** Raise it when stored connections would be read wrongly, though their members have the same names. */
const PACKING_VERSION = 3;

/** An Initial without ids. */
const NO_HEADER = readLongHeader(new Reader(fromHex("c00000000100000000")));
const [NO_DATAGRAM, NO_KEYS] = [new Datagram(0, NO_BYTES), new Keyring(ShortBytes.EMPTY)];

export const blankHandshake = (): Handshake => new Handshake(NO_DATAGRAM, NO_HEADER);
const blankConnection = (): Connection => new Connection(NO_DATAGRAM, NO_HEADER, NO_KEYS);
const BLANK_CONNECTION = blankConnection();

const namesIn = (object: object, ...leftOut: string[]): string[] =>
  Object.keys(object).filter((name) => !leftOut.includes(name));

const SHORT_BYTES: Codec<ShortBytes> = {
  write: (writer, value) => writer.u8(value.length).shortBytes(value),
  read: (reader) => reader.shortBytes(reader.u8("Length"), "Bytes"),
};

/** Each as its distance from the one before, which is mostly small. */
const FRAMES: Codec<number[]> = {
  write(writer, frames) {
    writer.varint(frames.length);
    for (let at = 0; at < frames.length; at++) NUMBER.write(writer, frames[at] - (at > 0 ? frames[at - 1] : 0));
  },
  read(reader) {
    const frames: number[] = [];
    for (let left = reader.varint("Count"), frame = 0; left > 0; left--) {
      frame += NUMBER.read(reader);
      frames.push(frame);
    }
    return frames;
  },
};

const ERROR_CODE: Codec<number | bigint> = {
  write: (writer, code) => writer.varint(code),
  read: (reader) => reader.exactVarint("Error code"),
};

/** Of its whole messages, only the start with the random. */
const STREAM: Codec<StreamBuffer> & Codec<MessageStream> = {
  write(writer: Writer, stream: StreamBuffer) {
    const consumed = stream instanceof MessageStream ? stream.consumed : 0;
    const pieces = stream.piecesFrom(consumed);
    writer.varint(consumed).varint(pieces.length).bytes(stream.buffer, 0, Math.min(consumed, RANDOM_END));
    for (const { offset, data } of pieces) writer.varint(offset).opaque("varint", data);
  },
  read(reader: Reader): MessageStream {
    const [consumed, count] = [reader.varint("Consumed"), reader.varint("Count")];
    const start = reader.bytes(Math.min(consumed, RANDOM_END), "Start");
    const pieces: CryptoFrame[] = [{ type: "CRYPTO", offset: 0, data: start }];
    while (pieces.length <= count)
      pieces.push({ type: "CRYPTO", offset: reader.varint("Offset"), data: reader.opaque("varint", "Data") });
    return MessageStream.resume(consumed, pieces);
  },
};

/** Only the first report of a whole hello needs these. */
const REPORTED_ONCE = membersOf(
  blankHandshake(),
  { clientAddress: SHORT_BYTES, dcid: SHORT_BYTES, packing: objectOf(() => new Packing()) },
  ["clientAddress", "clientPort", "serverPort", "dcid", "datagramSize", "cryptoFrames", "cryptoPackets", "packing"],
);

const NOT_PACKED = ["message", "summary", "decrypted", "datagramHashes", "isRecent", "isChanged", "countedSize"];

const HANDSHAKE = membersOf(
  blankHandshake(),
  {
    kind: asJson(),
    time: objectOf(() => ({ seconds: 0, nanos: 0, digits: 6 })),
    serverAddress: SHORT_BYTES,
    scid: SHORT_BYTES,
    answeredFrom: asJson(),
    serverScid: SHORT_BYTES,
    close: objectOf<NonNullable<Handshake["close"]>>(
      () => ({ type: "CONNECTION_CLOSE", byApplication: false, code: 0, reason: "", by: "server" }),
      { code: ERROR_CODE, reason: asJson(), by: asJson() },
    ),
    icmp: asJson(),
    serverIcmpError: asJson(),
    frames: FRAMES,
    findings: asJson(),
  },
  namesIn(blankHandshake(), ...NOT_PACKED, ...REPORTED_ONCE.names),
);

const blankAttempt = (): Attempt => new Attempt(BLANK_CONNECTION, NO_HEADER, NO_KEYS);

/** The connection that is being packed or unpacked. */
let current = BLANK_CONNECTION;

/** An attempt's ids are mostly its connection's, and are then not written again. */
const ID: Codec<ShortBytes> = {
  write(writer, id) {
    const which = id === current.scid ? 1 : id === current.serverScid ? 2 : 0;
    writer.u8(which);
    if (which === 0) SHORT_BYTES.write(writer, id);
  },
  read(reader) {
    const which = reader.u8("Which");
    return which === 0 ? SHORT_BYTES.read(reader) : which === 1 ? current.scid : (current.serverScid as ShortBytes);
  },
};

const ATTEMPT = objectOf(
  blankAttempt,
  {
    keyring: {
      write: (writer, { cid }) => SHORT_BYTES.write(writer, cid),
      read: (reader) => new Keyring(SHORT_BYTES.read(reader)),
    },
    clientCid: ID,
    serverCid: ID,
    currentDcid: ID,
    retryCid: ID,
    fromClient: STREAM,
    fromServer: STREAM,
    unverified: STREAM,
    helloDigest: SHORT_BYTES,
    rival: asJson(),
  },
  namesIn(blankAttempt(), "connection", "candidate"),
);

const CONNECTION = membersOf(
  BLANK_CONNECTION,
  {
    attempts: listOf(ATTEMPT),
    otherPaths: listOf(objectOf(() => ({ clientKey: 0, serverKey: 0 }))),
    serverHandshake: STREAM,
  },
  namesIn(BLANK_CONNECTION, ...Object.keys(blankHandshake()), "slot", "session"),
);

/** Packed connections can be read only by a program with the same value. */
export const PACKING_FORMAT = hash(
  "sha256",
  [PACKING_VERSION, endianness(), ...[REPORTED_ONCE, HANDSHAKE, ATTEMPT, CONNECTION].map(({ names }) => names)].join(),
).slice(0, 16);

/** All that a row takes from the packets. */
export function packHandshake(writer: Writer, handshake: Handshake): void {
  HANDSHAKE.write(writer, handshake);
  REPORTED_ONCE.write(writer, handshake);
}

export function unpackHandshake(reader: Reader, into: Handshake): void {
  REPORTED_ONCE.readInto(reader, HANDSHAKE.readInto(reader, into));
}

const digest = Buffer.alloc(32);

/** Its 96 bits are enough that nobody can make two hellos with the same. */
export function digestOfHello(hello: Uint8Array): ShortBytes {
  sha256Into(hello, digest);
  return ShortBytes.of(digest, 0, 12);
}

const packed = new Writer();
/** The same memory. */
let words: Int32Array = new Int32Array();

/** Of a whole hello it keeps only the random and a digest, unless `keepsHello`. Returns its first block. */
export function pack(connection: Connection, keepsHello: boolean, store: BlockStore): number {
  const { attempts, hasWholeHello, message } = connection;
  for (const attempt of attempts) {
    if (!attempt.hasHello) continue;
    attempt.helloDigest ??= digestOfHello(attempt.fromClient.firstMessage);
    attempt.nextCryptoOffset = 0;
  }
  const isWhole = keepsHello || !hasWholeHello;
  current = connection;
  packed.length = 0;
  HANDSHAKE.write(packed, connection);
  CONNECTION.write(packed, connection);
  packed.u8(Number(isWhole));
  if (isWhole) {
    REPORTED_ONCE.write(packed, connection);
    BYTES.write(packed, message ?? NO_BYTES);
  }
  const { room, length } = packed.u32(0);
  if (words.length !== room.length >> 2) words = new Int32Array(room.buffer, room.byteOffset, room.length >> 2);
  return store.add(words, length >> 2);
}

export function unpack({ buffer, byteOffset, byteLength }: Int32Array): Connection {
  const reader = new Reader(Buffer.from(buffer, byteOffset, byteLength));
  const connection = blankConnection();
  current = connection;
  HANDSHAKE.readInto(reader, connection);
  CONNECTION.readInto(reader, connection);
  for (const attempt of connection.attempts) attempt.connection = connection;
  if (reader.u8("Is whole") === 0) return connection;
  REPORTED_ONCE.readInto(reader, connection);
  const message = BYTES.read(reader);
  if (message.length > 0) connection.message = message;
  return connection;
}

/**
 * V8 takes a member for a constant until it is first set again, and then discards all the code that it has optimized.
 * The first connection to be unpacked would do that, so this unpacks one while there is no such code.
 */
export function unpackOneEarly(): void {
  if (current !== BLANK_CONNECTION) return;
  const datagram = new Datagram(1, NO_BYTES);
  datagram.time = { seconds: 2 ** 32, nanos: 1, digits: 9 };
  const [connection, store] = [new Connection(datagram, NO_HEADER, NO_KEYS), new BlockStore()];
  connection.attempts[0].fromClient = MessageStream.resume(RANDOM_END + 1, [
    { offset: 0, data: Buffer.alloc(RANDOM_END) },
  ]);
  connection.attempts[0].helloDigest = ShortBytes.EMPTY;
  unpack(store.get(pack(connection, true, store)));
}
