/** Collects the packets and ICMP errors that the analysis gives to one stored handshake. */

import type { Datagram } from "../../analysis/scan/datagram.js";
import type { Handshake } from "../../analysis/track/handshake.js";
import type { Packet } from "../../analysis/track/packet.js";
import { FLAGS } from "../../db/store/flags.js";
import { millisecondsBetween, type Time } from "../../wire/capture/frame.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import type { Side } from "../../wire/quic/header.js";

/** The columns of a record that lead to its packets. */
export interface RecordLocation {
  capture_id: number;
  frame: number;
  packet_offset: number;
  flags: number;
  /** JSON: each of its frame numbers, less `frame`. */
  frames: string;
  server_ip: string;
  server_port: number;
}

export interface WatchOptions<T> {
  /** These two get borrowed bytes, and return what is to be kept. */
  fromPacket(packet: Packet, sender: Side): T;
  fromIcmp(error: IcmpError, quoted: Side): T;
  /** The connection is over when its stored frames have passed, and then there are so many events or such a pause. */
  maxEvents: number;
  quietSeconds: number;
}

export interface Event<T> {
  frame: number;
  /** Since the first event. Null if the capture has no times. */
  ms: number | null;
  what: T;
}

export interface Exchange<T> {
  start: Time | null;
  events: Event<T>[];
  /** There was more than `maxEvents`. */
  isCut: boolean;
  /** It goes on in a later rotated file, whose packets are not among the events. */
  goesOn: boolean;
  /** If the capture ends before the pause that would end the connection: how long after its last event. */
  captureEndsMs: number | null;
}

export class Watch<T> {
  readonly place: RecordLocation;
  readonly frames: ReadonlySet<number>;
  readonly firstFrame: number;
  /** Set if the capture ends while it is open. */
  captureEnd: Time | null = null;
  private readonly lastFrame: number;
  private readonly options: WatchOptions<T>;
  private readonly seen: { frame: number; time: Time | null; what: () => T }[] = [];
  private isCut = false;

  constructor(place: RecordLocation, options: WatchOptions<T>) {
    this.place = place;
    this.options = options;
    this.frames = new Set((JSON.parse(place.frames) as number[]).map((distance) => place.frame + distance));
    this.firstFrame = Math.min(place.frame, ...this.frames);
    this.lastFrame = Math.max(place.frame, ...this.frames);
  }

  isOver(frame: number, now: Time | null): boolean {
    const isQuiet = this.seen.length === 0 || (this.quietMs(now) ?? 0) > this.options.quietSeconds * 1000;
    return frame > this.lastFrame && (this.isCut || isQuiet);
  }

  /** For a packet of its handshake, or of one of its stored frames. */
  offer(packet: Packet): void {
    const { part, datagram, handshake } = packet;
    const isOthers = handshake?.frame === this.place.frame && !this.isOf(handshake);
    // What follows a client's Initial in its datagram, and is nobody's, is filler.
    const isFiller = part.type === "padding" || (part.type === "short" && !handshake && !packet.isHeld);
    if (isOthers || isFiller || this.isOver(datagram.frame, datagram.time)) return;
    const isToServer =
      datagram.destinationPort === this.place.server_port && datagram.destination === this.place.server_ip;
    const describe = (): T => this.options.fromPacket(packet, packet.sender ?? (isToServer ? "client" : "server"));
    // A held packet owns its bytes, and may still be decrypted.
    this.add(datagram.frame, datagram.time, packet.isHeld ? describe : constant(describe()));
  }

  offerIcmp(error: IcmpError, { frame, time }: Datagram, handshake: Handshake, quoted: Side): void {
    if (this.isOf(handshake) && !this.isOver(frame, time))
      this.add(frame, time, constant(this.options.fromIcmp(error, quoted)));
  }

  exchange(): Exchange<T> {
    const start = this.seen[0]?.time ?? null;
    const events = this.seen.map(({ frame, time, what }) => ({
      frame,
      ms: start && time && millisecondsBetween(start, time),
      what: what(),
    }));
    const goesOn = (this.place.flags & FLAGS.continued) !== 0;
    return { start, events, isCut: this.isCut, goesOn, captureEndsMs: this.quietMs(this.captureEnd) };
  }

  private isOf({ frame, offset }: Handshake): boolean {
    return frame === this.place.frame && offset === this.place.packet_offset;
  }

  private add(frame: number, time: Time | null, what: () => T): void {
    if (this.seen.length < this.options.maxEvents || this.frames.has(frame)) this.seen.push({ frame, time, what });
    else this.isCut = true;
  }

  private quietMs(now: Time | null): number | null {
    const last = this.seen.at(-1)?.time;
    return last && now ? millisecondsBetween(last, now) : null;
  }
}

function constant<T>(value: T): () => T {
  return () => value;
}
