import { secondsOf, type Time } from "../../wire/capture/frame.js";
import type { Handshake } from "./handshake.js";

/**
 * Most handshakes end within this time, and are then stored only once. Keeping them longer, or more of them, costs
 * time: they no longer fit the processor's cache.
 */
const RECENT_SECONDS = 0.4;
/** About so many stay however old they are, and no more than so many however young. */
const MIN_RECENT = 512;
export const MAX_RECENT = 4096;
const MAX_RECENT_BYTES = 20 * 1024 * 1024;

/** They leave in groups, since the code for one step then stays in the processor's cache. */
const GROUP = 128;

export interface RecentEvents {
  /** For one that has changed. */
  report(handshake: Handshake): void;
  /** For each that leaves, after any report. */
  leave(handshake: Handshake): void;
}

/**
 * The handshakes that have had a packet lately, in the order in which they came. Going by their number and the
 * capture's time gives the same rows in the same order, however the input arrives.
 */
export class RecentHandshakes {
  private readonly waiting: Handshake[] = [];
  /** When each came, in capture time. */
  private readonly times: number[] = [];
  private now = 0;
  private bytes = 0;
  private readonly limit: number;
  private readonly events: RecentEvents;

  constructor(events: RecentEvents, limit = MAX_RECENT) {
    this.limit = limit;
    this.events = events;
  }

  add(handshake: Handshake): void {
    if (!handshake.isRecent) {
      this.waiting.push(handshake);
      this.times.push(this.now);
    }
    handshake.isRecent = true;
    const { size } = handshake;
    this.bytes += size - handshake.countedSize;
    handshake.countedSize = size;
  }

  noteChange(handshake: Handshake): void {
    handshake.isChanged = true;
    this.add(handshake);
  }

  advance(time: Time): void {
    this.now = secondsOf(time);
  }

  /** Lets the oldest leave if there are too many. Call it between datagrams, when nobody holds on to one. */
  trim(): void {
    while (this.isCrowded) {
      const count = Math.min(GROUP, this.limit + 1);
      const leaving = this.waiting.splice(0, count);
      this.times.splice(0, count);
      for (const handshake of leaving) {
        this.bytes -= handshake.countedSize;
        handshake.countedSize = 0;
        handshake.isRecent = false;
        this.reportIfChanged(handshake);
      }
      for (const handshake of leaving) this.events.leave(handshake);
    }
  }

  /** Reports all changes now. */
  flush(): void {
    for (const handshake of this.waiting) this.reportIfChanged(handshake);
  }

  private get isCrowded(): boolean {
    const count = this.waiting.length;
    if (count > this.limit || this.bytes > MAX_RECENT_BYTES) return true;
    return count > MIN_RECENT && this.times[GROUP] < this.now - RECENT_SECONDS;
  }

  private reportIfChanged(handshake: Handshake): void {
    if (handshake.isChanged) this.events.report(handshake);
    handshake.isChanged = false;
  }
}
