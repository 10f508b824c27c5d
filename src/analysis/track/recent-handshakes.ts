import type { Handshake } from "./handshake.js";

/** On a busy link, most handshakes end before so many more have begun, and are then stored only once. */
export const MAX_RECENT = 4096;
const MAX_RECENT_BYTES = 16 * 1024 * 1024;

export interface RecentEvents {
  /** For one that has changed. */
  report(handshake: Handshake): void;
  /** For each that leaves, after any report. */
  leave(handshake: Handshake): void;
}

/**
 * The handshakes that have had a packet lately, in the order in which they came. Counting handshakes instead of time
 * gives the same rows in the same order, however the input arrives.
 */
export class RecentHandshakes {
  private waiting: (Handshake | undefined)[] = [];
  private first = 0;
  private bytes = 0;
  private readonly events: RecentEvents;

  constructor(events: RecentEvents) {
    this.events = events;
  }

  add(handshake: Handshake): void {
    if (!handshake.isRecent) this.waiting.push(handshake);
    handshake.isRecent = true;
    const { size } = handshake;
    this.bytes += size - handshake.countedSize;
    handshake.countedSize = size;
  }

  noteChange(handshake: Handshake): void {
    handshake.isChanged = true;
    this.add(handshake);
  }

  /** Lets the oldest leave if there are too many. Call it between datagrams, when nobody holds on to one. */
  trim(): void {
    while (this.waiting.length - this.first > MAX_RECENT || this.bytes > MAX_RECENT_BYTES) {
      const handshake = this.waiting[this.first] as Handshake;
      this.waiting[this.first++] = undefined;
      this.bytes -= handshake.countedSize;
      handshake.countedSize = 0;
      handshake.isRecent = false;
      this.reportIfChanged(handshake);
      this.events.leave(handshake);
    }
    if (this.first < MAX_RECENT) return;
    this.waiting = this.waiting.slice(this.first);
    this.first = 0;
  }

  /** Reports all changes now. */
  flush(): void {
    for (const handshake of this.waiting) if (handshake) this.reportIfChanged(handshake);
  }

  private reportIfChanged(handshake: Handshake): void {
    if (handshake.isChanged) this.events.report(handshake);
    handshake.isChanged = false;
  }
}
