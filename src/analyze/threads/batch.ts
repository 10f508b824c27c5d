import { attempt, DecodeError } from "../../bytes/errors.js";
import { Reader } from "../../bytes/reader.js";
import { DCID_AT, type LongHeader, MAX_CID_LENGTH, readLongHeader, type Side } from "../../quic/header.js";
import { openPacket } from "../../quic/protection.js";
import type { OpenedAhead } from "../datagram.js";
import type { KeyCache } from "./key-cache.js";

const BATCH_BYTES = 72 * 1024;
/** Leaves room to align a payload, and for the connection id behind it. */
export const MAX_BATCHED_PAYLOAD = BATCH_BYTES - 8 - MAX_CID_LENGTH;
const MAX_DATAGRAMS = 64;

/** The words that describe one datagram. */
const START = 0;
const END = 1;
const GUESSED_SENDER = 2;
const GUESSED_CID_LENGTH = 3;
const OUTCOME = 4;
const FIRST_BYTE = 5;
const PACKET_NUMBER = 6;
const PAYLOAD_LENGTH = 7;
const WORDS = 8;

const NOT_OPENED = 0;
const UNDER_GUESS = 1;
const UNDER_OWN_DCID = 2;

const SIDES = ["client", "server"] as const;

const aligned = (offset: number): number => (offset + 7) & ~7;

/** Whose keys a packet is probably under. */
export interface Guess {
  sender: Side;
  cid: Uint8Array;
}

/** Datagrams in shared memory: one thread fills it, any thread opens their first packets, and the first reads it. */
export class Batch {
  static readonly SIZE = 4 * (2 + MAX_DATAGRAMS * WORDS) + 2 * BATCH_BYTES;
  /** Holds the number of datagrams. */
  private readonly head: Uint32Array;
  private readonly words: Uint32Array;
  /** Each datagram, followed by its guess's connection id. */
  private readonly sealed: Uint8Array;
  /** Each decrypted payload, at the first aligned offset within its datagram's. */
  private readonly plain: Uint8Array;
  private used = 0;

  constructor(memory: SharedArrayBuffer, at: number) {
    this.head = new Uint32Array(memory, at, 1);
    this.words = new Uint32Array(memory, at + 4, MAX_DATAGRAMS * WORDS);
    this.sealed = new Uint8Array(memory, at + Batch.SIZE - 2 * BATCH_BYTES, BATCH_BYTES);
    this.plain = new Uint8Array(memory, at + Batch.SIZE - BATCH_BYTES, BATCH_BYTES);
  }

  clear(): void {
    this.head[0] = 0;
    this.used = 0;
  }

  hasRoomFor(payload: Uint8Array): boolean {
    return this.head[0] < MAX_DATAGRAMS && this.used + payload.length <= MAX_BATCHED_PAYLOAD;
  }

  /** Returns the copy of the payload, which is valid until the batch is cleared. */
  add(payload: Uint8Array, { sender, cid }: Guess): Uint8Array {
    const { words, sealed } = this;
    // V8 copies into shared memory byte by byte, unless both sides are aligned alike.
    const start = this.used + ((payload.byteOffset - sealed.byteOffset - this.used) & 7);
    const at = this.head[0]++ * WORDS;
    const end = start + payload.length;
    words[at + START] = start;
    words[at + END] = end;
    words[at + GUESSED_SENDER] = sender === "client" ? 0 : 1;
    words[at + GUESSED_CID_LENGTH] = cid.length;
    sealed.set(payload, start);
    for (let index = 0; index < cid.length; index++) sealed[end + index] = cid[index];
    this.used = end + cid.length;
    return sealed.subarray(start, end);
  }

  open(keys: KeyCache): void {
    const { words } = this;
    for (let at = 0; at < this.head[0] * WORDS; at += WORDS) {
      const datagram = this.sealed.subarray(words[at + START], words[at + END]);
      const header = attempt(() => readLongHeader(new Reader(datagram)));
      const isWhole = !(header instanceof DecodeError) && header.type === "initial" && header.end <= datagram.length;
      words[at + OUTCOME] = isWhole ? this.openInitial(at, datagram, header, keys) : NOT_OPENED;
    }
  }

  /** What `open` made of a datagram. `payload` and `guess` are what `add` returned and took. */
  resultOf(index: number, payload: Uint8Array, guess: Guess): OpenedAhead | undefined {
    const { words } = this;
    const at = index * WORDS;
    if (words[at + OUTCOME] === NOT_OPENED) return undefined;
    const plainAt = aligned(words[at + START]);
    const isGuessed = words[at + OUTCOME] === UNDER_GUESS;
    return {
      firstByte: words[at + FIRST_BYTE],
      packetNumber: words[at + PACKET_NUMBER],
      payload: this.plain.subarray(plainAt, plainAt + words[at + PAYLOAD_LENGTH]),
      sender: isGuessed ? guess.sender : "client",
      keyCid: isGuessed ? guess.cid : payload.subarray(DCID_AT, DCID_AT + payload[DCID_AT - 1]),
    };
  }

  private openInitial(at: number, datagram: Uint8Array, header: LongHeader, keys: KeyCache): number {
    const { words } = this;
    const { family, end, protectedAt, dcid } = header;
    if (!family) return NOT_OPENED;
    const packet = end === datagram.length ? datagram : datagram.subarray(0, end);
    const sender = SIDES[words[at + GUESSED_SENDER]];
    const cid = this.sealed.subarray(words[at + END], words[at + END] + words[at + GUESSED_CID_LENGTH]);
    const guessed = keys.of(family, cid, sender);
    let opened = openPacket(guessed, packet, protectedAt);
    const outcome = opened ? UNDER_GUESS : UNDER_OWN_DCID;
    if (!opened) {
      const own = keys.of(family, dcid, "client");
      if (own !== guessed) opened = openPacket(own, packet, protectedAt);
    }
    if (!opened) return NOT_OPENED;
    words[at + FIRST_BYTE] = opened.firstByte;
    words[at + PACKET_NUMBER] = opened.packetNumber;
    words[at + PAYLOAD_LENGTH] = opened.payload.length;
    this.plain.set(opened.payload, aligned(words[at + START]));
    return outcome;
  }
}
