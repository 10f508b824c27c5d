/** Connection tracking for TLS over TCP and Google QUIC, where a pair of endpoints has one connection at a time. */
import { Lru } from "../../base/bytes/lru.js";
import { millisecondsBetween, type Time } from "../capture/frame.js";

/** Longer than TCP waits between two retransmissions, so that a late one is not taken for a new hello. */
const IDLE_SECONDS = 130;
const MAX_CONVERSATIONS = 65_536;
const MAX_BYTES = 64 * 1024 * 1024;
const MAX_FRAMES = 256;

/** Where and when a packet was captured. */
export interface Arrival {
  frame: number;
  /** All the frames that it came in, if IP fragmented it. */
  fragments: number[] | undefined;
  time: Time | null;
}

export interface Endpoints {
  source: string;
  sourcePort: number;
  destination: string;
  destinationPort: number;
}

/** One connection, from the first packet of its hello to the server's answer. */
export abstract class Conversation {
  readonly frame: number;
  readonly time: Time | null;
  readonly clientIp: string;
  readonly clientPort: number;
  readonly serverIp: string;
  readonly serverPort: number;
  readonly frames: number[] = [];
  answered = false;
  responseMs: number | null = null;
  /** Nothing can change it any more. It is only kept so that a repeat of its hello is known. */
  isFinal = false;

  constructor(first: Arrival, { source, sourcePort, destination, destinationPort }: Endpoints) {
    this.frame = first.frame;
    this.time = first.time;
    this.clientIp = source;
    this.clientPort = sourcePort;
    this.serverIp = destination;
    this.serverPort = destinationPort;
  }

  /** About how many bytes it holds. */
  abstract get size(): number;

  isClient({ source, sourcePort }: Endpoints): boolean {
    return sourcePort === this.clientPort && source === this.clientIp;
  }

  include({ frame, fragments }: Arrival): void {
    for (const number of fragments ?? [frame]) {
      if (this.frames.length < MAX_FRAMES && !this.frames.includes(number)) this.frames.push(number);
    }
  }

  noteAnswer({ time }: Arrival): void {
    if (this.answered) return;
    this.answered = true;
    this.responseMs = this.time && time && millisecondsBetween(this.time, time);
  }
}

interface Entry<C> {
  key: string;
  conversation: C;
  seconds: number;
  size: number;
}

/** The conversations by flow, within limits of time and memory. */
export class Conversations<C extends Conversation> {
  /** How many were given up at a limit of memory before they were final. */
  evicted = 0;
  private readonly entries = new Lru<string, Entry<C>>();
  private readonly conclude: (conversation: C) => void;
  private bytes = 0;

  /** `conclude` is called for each that is dropped before it is final. */
  constructor(conclude: (conversation: C) => void) {
    this.conclude = conclude;
  }

  get(key: string): C | undefined {
    return this.entries.get(key)?.conversation;
  }

  /** Adds a conversation, in place of its flow's last one, or notes that it has had a packet. */
  keep(key: string, conversation: C, { time }: Arrival): void {
    const known = this.entries.get(key);
    if (known?.conversation === conversation) this.bytes -= known.size;
    else if (known) this.drop(known);
    const entry = { key, conversation, seconds: time?.seconds ?? Number.NaN, size: conversation.size };
    this.entries.set(key, entry);
    this.bytes += entry.size;

    for (let oldest = this.entries.oldest; oldest && oldest !== entry; oldest = this.entries.oldest) {
      const isIdle = entry.seconds - oldest.seconds > IDLE_SECONDS;
      if (!isIdle && this.entries.size <= MAX_CONVERSATIONS && this.bytes <= MAX_BYTES) break;
      if (!isIdle && !oldest.conversation.isFinal) this.evicted++;
      this.drop(oldest);
    }
  }

  finish(): void {
    while (this.entries.oldest) this.drop(this.entries.oldest);
  }

  private drop({ key, conversation, size }: Entry<C>): void {
    this.entries.delete(key);
    this.bytes -= size;
    if (!conversation.isFinal) this.conclude(conversation);
  }
}
