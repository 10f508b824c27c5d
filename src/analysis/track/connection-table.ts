import { grown } from "../../base/bytes/bytes.js";
import { BlockStore } from "./block-store.js";
import type { Attempt, Connection } from "./connection.js";
import { pack, unpack, unpackOneEarly } from "./packed-connection.js";
import { GroupWriter, latestStates, type Place, type SavedGroup } from "./saved-connections.js";
import { SlotIndex } from "./slot-index.js";
import { SlotQueues } from "./slot-queues.js";

export const LIMITS = {
  connections: 262_000,
  /** Of those, the ones that have ended and are only kept for late packets. */
  ended: 32_768,
  /** The ones whose hello lacks a part. They keep what has come of it, mostly 1,200 bytes. */
  incomplete: 32_768,
  /** The ones that a key log opens. They cannot be packed. */
  sessions: 65_536,
  /** Of packed connections. */
  bytes: 96 * 1024 * 1024,
};
export type TableLimits = typeof LIMITS;

/** In capture time. Clients give up retransmitting well before. */
export const IDLE_SECONDS = 120;
/** An answer, or the next flight, seldom takes longer. */
const OVERDUE_SECONDS = 3;
/** After so long, an established connection has no more handshake packets under way. */
const LINGER_SECONDS = 3;
/** What a connection takes that cannot be packed, beside its streams. */
const OBJECT_BYTES = 3000;

/** How far a connection has come, from the least promising on. Each is a queue of slots. */
const STAGES = [0, 1, 2, 3, 4, 5] as const;
const [ENDED, INCOMPLETE, UNANSWERED, ANSWERED, CLIENT_WENT_ON, KEYED] = STAGES;
const OPEN_STAGES = [INCOMPLETE, UNANSWERED, ANSWERED, CLIENT_WENT_ON];

function stageOf(connection: Connection): number {
  const latest = connection.attempts[connection.attempts.length - 1];
  if (connection.session) return KEYED;
  if (connection.isEstablished || (connection.hasEnded && connection.answered)) return ENDED;
  if (!latest.hasHello && !latest.unverified) return INCOMPLETE;
  return latest.lastHandshake > 0 ? CLIENT_WENT_ON : connection.serverEngaged ? ANSWERED : UNANSWERED;
}

/** Bits of a slot. */
const [AWAITS_SHORT_HEADER, HAS_UNREPORTED_BYTES] = [1, 2];

export interface TableEvents {
  onUnpack(connection: Connection): void;
  /** For one that leaves the table, unless it is packed and there is nothing more to say of it. */
  onEnd(connection: Connection, isEvicted: boolean): void;
  /** Whether `onEnd` is wanted for every connection, with its hello. */
  wantsEveryEnd(): boolean;
}

/**
 * All connections, by their ids and paths. Each has a slot, which holds its objects while it is recent and its packed
 * bytes after that. The table bounds them by age, number and size.
 */
export class ConnectionTable {
  /** The capture's time, in whole seconds. */
  now = Number.NaN;
  private readonly events: TableEvents;
  private readonly limits: TableLimits;
  private readonly index = new SlotIndex();
  private readonly queues = new SlotQueues(STAGES.length);
  private readonly store = new BlockStore();
  /** Its objects, or the first block of its packed bytes. */
  private readonly contents = new Array<Connection | number | undefined>(this.queues.end).fill(undefined);
  private lastSeen = new Float64Array(64);
  /** Its first packet's capture, and its frame and offset there as one number. */
  private captureIds = new Int32Array(64);
  private places = new Float64Array(64);
  /** Of one that could not be packed. */
  private sizes = new Int32Array(64);
  private bits = new Uint8Array(64);
  /** Which file of a series last changed it, counting from 1. */
  private changedIn = new Int32Array(64);
  private file = 1;
  private unpackedBytes = 0;
  /** The connections of earlier files that have left during this one. */
  private gone: Place[] = [];
  private captureId = 0;

  constructor(events: TableEvents, limits: Partial<TableLimits> = {}) {
    unpackOneEarly();
    this.events = events;
    this.limits = { ...LIMITS, ...limits };
    if (events.wantsEveryEnd()) this.limits.bytes *= 10;
  }

  /** Moves the clock to a datagram's time, and ends what has been idle too long. */
  advance(seconds: number): void {
    if (seconds === this.now) return;
    // The earlier of two readings, so that one wild timestamp does not end every connection.
    const horizon = Math.min(seconds, this.now) - IDLE_SECONDS;
    for (const stage of [ENDED, ...OPEN_STAGES]) {
      for (
        let slot = this.queues.oldestIn(stage);
        slot && this.lastSeen[slot] < horizon;
        slot = this.queues.oldestIn(stage)
      ) {
        this.end(slot, false);
      }
    }
    this.now = seconds;
  }

  /** The attempts of the newest connections under a key, oldest first, and after them those that were found before. */
  prepend(key: number, found: readonly Attempt[], limit: number, withIdleSessions = false): readonly Attempt[] {
    let attempts = found;
    const { index } = this;
    for (let entry = index.find(key), left = limit; entry && left > 0; entry = index.find(key, entry), left--) {
      const slot = index.slotAt(entry);
      const isIdle = this.lastSeen[slot] < this.now - IDLE_SECONDS;
      if (isIdle && !(withIdleSessions && this.queues.queueOf(slot) === KEYED)) continue;
      const own = this.connectionIn(slot).attempts;
      if (attempts.length === 0) attempts = own;
      else if (!attempts.includes(own[0])) attempts = own.concat(attempts);
    }
    return attempts;
  }

  /** Whether one of the newest connections under a key has had no 1-RTT packet from its client yet. */
  awaitsShortHeader(key: number, limit: number): boolean {
    const { index } = this;
    for (let entry = index.find(key), left = limit; entry && left > 0; entry = index.find(key, entry), left--) {
      if (this.bits[index.slotAt(entry)] & AWAITS_SHORT_HEADER) return true;
    }
    return false;
  }

  add(connection: Connection): void {
    const slot = this.queues.allocate(INCOMPLETE);
    if (slot >= this.lastSeen.length) this.grow(2 * slot);
    connection.slot = slot;
    this.contents[slot] = connection;
    this.captureIds[slot] = connection.captureId ?? 0;
    this.places[slot] = connection.frame + connection.offset / 0x10000;
    this.lastSeen[slot] = this.now;
  }

  addKey({ slot }: Connection, key: number): void {
    if (slot) this.index.add(key, slot);
  }

  /** Call after each change. */
  touch(connection: Connection, seconds = this.now): void {
    const { slot } = connection;
    if (!slot) return;
    // Within one second, the order is not worth keeping.
    const stage = stageOf(connection);
    if (this.lastSeen[slot] !== seconds || this.queues.queueOf(slot) !== stage) this.queues.push(slot, stage);
    this.lastSeen[slot] = seconds;
    this.changedIn[slot] = this.file;
    let isUnreported = false;
    for (const { hasNewBytes } of connection.attempts) isUnreported ||= hasNewBytes;
    this.bits[slot] = (connection.isEstablished ? 0 : AWAITS_SHORT_HEADER) | (isUnreported ? HAS_UNREPORTED_BYTES : 0);
  }

  /** Takes out a connection that turned out to be part of another, whose keys these become. */
  merge(part: Connection, whole: Connection): void {
    for (const key of this.index.keysOf(part.slot)) this.addKey(whole, key);
    this.remove(part.slot);
    part.slot = 0;
  }

  /** Call when a connection is no longer recent. One with a session, or with a doubt about its hello, stays as it is. */
  pack(connection: Connection): void {
    const { slot, session, attempts } = connection;
    if (!slot || session) return;
    const isInDoubt = attempts.some(({ candidate, fromClient }) => candidate && !fromClient.hasForgotten);
    if (isInDoubt) this.resize(slot, OBJECT_BYTES + connection.size);
    else this.setContent(slot, pack(connection, this.events.wantsEveryEnd() && !connection.isFinal, this.store));
  }

  hasEnded({ slot }: Connection): boolean {
    return this.queues.queueOf(slot) === ENDED;
  }

  /** The connection with a session that has been quiet longest, if there are too many. */
  get surplusSession(): Connection | undefined {
    const slot = this.queues.lengths[KEYED] > this.limits.sessions ? this.queues.oldestIn(KEYED) : undefined;
    return slot === undefined ? undefined : this.connectionIn(slot);
  }

  /** Lets go of what exceeds a limit. Call it between datagrams. */
  trim(): void {
    const { queues, limits } = this;
    for (;;) {
      const isTooLarge = this.store.bytes + this.unpackedBytes > limits.bytes;
      const isFull = isTooLarge || queues.size > limits.connections;
      let stage: number;
      if (queues.lengths[ENDED] > (isFull ? 0 : limits.ended)) stage = ENDED;
      else if (queues.lengths[INCOMPLETE] > limits.incomplete) stage = INCOMPLETE;
      else if (isFull) stage = this.leastPromising(isTooLarge);
      else return;
      const slot = queues.oldestIn(stage);
      if (slot === undefined) return;
      this.end(slot, stage !== ENDED);
    }
  }

  /** Those with bytes of a hello that no record shows yet, in the order in which they began. */
  *unreported(): Iterable<Connection> {
    for (const slot of this.slotsWhere((slot) => (this.bits[slot] & HAS_UNREPORTED_BYTES) !== 0)) {
      if (this.queues.queueOf(slot) < STAGES.length) yield this.connectionIn(slot);
    }
  }

  /** Ends all connections in the order in which they began, and yields after each. */
  *endAll(): Iterable<void> {
    for (const slot of this.slotsWhere(() => true)) yield this.end(slot, false);
  }

  /** Call when a file begins, after any `restore`. */
  beginFile(captureId: number): void {
    this.file++;
    this.captureId = captureId;
    this.gone = [];
  }

  /** What the current file has changed, and a later file may need. Each is valid until the next is taken. */
  *save(): Iterable<SavedGroup> {
    const writer = new GroupWriter(this.captureId);
    for (const place of this.gone.sort((a, b) => a.captureId - b.captureId)) {
      if (!writer.hasRoomFor(place.captureId)) yield writer.takeGroup();
      writer.add(place, 0, [], 0);
    }
    for (const slot of this.slotsWhere((slot) => this.changedIn[slot] === this.file && !this.isOver(slot))) {
      if (!writer.hasRoomFor(this.captureIds[slot])) yield writer.takeGroup();
      const content = this.contents[slot] ?? 0;
      const block = typeof content === "number" ? content : pack(content, false, this.store);
      const at = writer.add(
        this.placeOf(slot),
        this.lastSeen[slot],
        this.index.keysOf(slot),
        this.store.lengthOf(block),
      );
      this.store.copy(block, writer.words, at);
      if (block !== content) this.store.delete(block);
    }
    yield writer.takeGroup();
  }

  /** Takes in what earlier files have saved, oldest first. */
  restore(saved: Iterable<SavedGroup>): void {
    for (const { lastSeen, keys, packed } of latestStates(saved)) {
      const connection = unpack(packed);
      this.add(connection);
      for (const key of keys) this.addKey(connection, key);
      this.touch(connection, lastSeen);
      this.setContent(connection.slot, this.store.add(packed));
    }
  }

  /** Whether it began in this file, and no later one will have a packet of its handshake. */
  private isOver(slot: number): boolean {
    const isEstablished = !(this.bits[slot] & AWAITS_SHORT_HEADER) && this.queues.queueOf(slot) === ENDED;
    return isEstablished && this.lastSeen[slot] < this.now - LINGER_SECONDS && this.captureIds[slot] === this.captureId;
  }

  private placeOf(slot: number): Place {
    const place = this.places[slot];
    return { captureId: this.captureIds[slot], frame: Math.floor(place), offset: (place % 1) * 0x10000 };
  }

  /** The first stage whose oldest connection is overdue. If none is, the stage that has been flooded. */
  private leastPromising(isTooLarge: boolean): number {
    const { queues } = this;
    if (isTooLarge && queues.lengths[INCOMPLETE] > 0) return INCOMPLETE;
    const isOverdue = (stage: number): boolean =>
      queues.lengths[stage] > 0 && this.lastSeen[queues.oldestIn(stage) ?? 0] < this.now - OVERDUE_SECONDS;
    return OPEN_STAGES.find(isOverdue) ?? OPEN_STAGES.reduce((a, b) => (queues.lengths[b] > queues.lengths[a] ? b : a));
  }

  /** In the order in which their connections began. */
  private slotsWhere(isWanted: (slot: number) => boolean): number[] {
    const slots: number[] = [];
    for (let slot = 0; slot < this.contents.length; slot++) if (this.contents[slot] && isWanted(slot)) slots.push(slot);
    return slots.sort((a, b) => this.captureIds[a] - this.captureIds[b] || this.places[a] - this.places[b]);
  }

  private connectionIn(slot: number): Connection {
    const content = this.contents[slot] as Connection | number;
    if (typeof content !== "number") return content;
    const connection = unpack(this.store.get(content));
    connection.slot = slot;
    this.setContent(slot, connection);
    this.events.onUnpack(connection);
    return connection;
  }

  private end(slot: number, isEvicted: boolean): void {
    const hasNews = isEvicted || this.bits[slot] & HAS_UNREPORTED_BYTES || this.events.wantsEveryEnd();
    const content = hasNews ? this.connectionIn(slot) : this.contents[slot];
    this.remove(slot);
    if (typeof content !== "object") return;
    content.slot = 0;
    this.events.onEnd(content, isEvicted);
  }

  private remove(slot: number): void {
    if (this.captureIds[slot] !== this.captureId) this.gone.push(this.placeOf(slot));
    this.setContent(slot, undefined);
    this.index.remove(slot);
    this.queues.free(slot);
  }

  private setContent(slot: number, content: Connection | number | undefined): void {
    const before = this.contents[slot];
    if (typeof before === "number") this.store.delete(before);
    this.contents[slot] = content;
    this.resize(slot, 0);
  }

  private resize(slot: number, size: number): void {
    this.unpackedBytes += size - this.sizes[slot];
    this.sizes[slot] = size;
  }

  private grow(length: number): void {
    this.lastSeen = grown(this.lastSeen, length);
    this.captureIds = grown(this.captureIds, length);
    this.places = grown(this.places, length);
    this.sizes = grown(this.sizes, length);
    this.bits = grown(this.bits, length);
    this.changedIn = grown(this.changedIn, length);
  }
}
