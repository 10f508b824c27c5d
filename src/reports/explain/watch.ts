/** Picks one stored handshake's packets and ICMP errors out of all that pass between its two endpoints. */

import type { Packet } from "../../analysis/track/packet.js";
import { copyOf, equalBytes, NO_BYTES } from "../../base/bytes/bytes.js";
import { FLAGS } from "../../db/store/flags.js";
import { millisecondsBetween, type Time } from "../../wire/capture/frame.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import { isLong } from "../../wire/quic/coalesced.js";
import { DCID_AT, LONG_FORM, type Side } from "../../wire/quic/header.js";

/** The columns of a record that lead to its packets. */
export interface RecordLocation {
  capture_id: number;
  frame: number;
  packet_offset: number;
  flags: number;
  /** JSON: each of its frame numbers, less `frame`. */
  frames: string;
  client_ip: string;
  client_port: number;
  server_ip: string;
  server_port: number;
}

export interface WatchOptions<T> {
  /** These two get borrowed bytes, and return what is to be kept. */
  fromPacket(packet: Packet, sender: Side): T;
  fromIcmp(error: IcmpError): T;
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
  /** The destination id of each side's last long header, which its short headers go on with. */
  private readonly dcids: Record<Side, Uint8Array> = { client: NO_BYTES, server: NO_BYTES };
  private readonly scids: Partial<Record<Side, Uint8Array>> = {};
  private readonly clientDcids: Uint8Array[] = [];
  /** It has had a packet beyond the Initials and 0-RTT. */
  private isUnderWay = false;
  /** Another connection between the same endpoints has come as far as Handshake packets. */
  private hasRival = false;
  private sentLast = false;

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

  offer(packet: Packet): void {
    const { part, datagram } = packet;
    if (part.type === "padding" || this.isOver(datagram.frame, datagram.time)) return;
    const isToServer =
      datagram.destinationPort === this.place.server_port && datagram.destination === this.place.server_ip;
    const sender = packet.sender ?? (isToServer ? "client" : "server");
    const isOwn = this.owns(packet, sender);
    if (sender === "client") this.sentLast = isOwn;
    if (!isOwn) {
      this.hasRival ||= part.type === "handshake";
      return;
    }
    this.isUnderWay ||= part.type === "handshake" || part.type === "short";
    if (isLong(part) && part.type === "initial") this.scids[sender] ??= copyOf(part.scid);
    if (isLong(part) && !equalBytes(part.dcid, this.dcids[sender])) {
      this.dcids[sender] = copyOf(part.dcid);
      if (sender === "client") this.clientDcids.push(this.dcids.client);
    }
    const describe = (): T => this.options.fromPacket(packet, sender);
    // A held packet owns its bytes, and may still be decrypted.
    this.add(datagram.frame, datagram.time, packet.isHeld ? describe : constant(describe()));
  }

  offerIcmp(error: IcmpError, frame: number, time: Time | null): void {
    const { payload, sourcePort, ip } = error.quoted;
    if (sourcePort !== this.place.client_port || ip.source !== this.place.client_ip || this.isOver(frame, time)) return;
    const dcidEnd = DCID_AT + payload[DCID_AT - 1];
    const showsDcid = payload[0] & LONG_FORM && dcidEnd <= payload.length;
    const isOwn = showsDcid
      ? this.clientDcids.some((dcid) => equalBytes(dcid, payload.subarray(DCID_AT, dcidEnd)))
      : this.sentLast;
    if (isOwn) this.add(frame, time, constant(this.options.fromIcmp(error)));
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

  private owns({ part, datagram, handshake, opened, bytes }: Packet, sender: Side): boolean {
    const isStored = this.frames.has(datagram.frame);
    if (handshake?.frame === this.place.frame) return handshake.offset === this.place.packet_offset;
    if (part.type === "handshake" && !handshake && !isStored) {
      // A client may move to a new destination id as soon as it has one, but keeps its source id.
      const scid = this.scids[sender];
      return scid !== undefined && equalBytes(scid, part.scid) && (scid.length > 0 || this.isUnderWay || this.sentLast);
    }
    if (part.type !== "short" || opened) return isStored;
    // Before any Handshake packet, what follows a client's Initial in its datagram is filler.
    const isPossible = part.start === 0 ? isStored || this.scids.server : isStored && sender === "server";
    if (!this.isUnderWay && !isPossible) return false;
    const dcid = this.dcids[sender];
    return isStored || !this.hasRival || (dcid.length > 0 && equalBytes(dcid, bytes.subarray(1, 1 + dcid.length)));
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
