import { grown } from "../../base/bytes/bytes.js";

/**
 * Hands out slot numbers, and keeps each slot in one of several queues, in the order in which they were last pushed.
 * A queue is a ring through its own number, so slots start after those. The last ring holds the unused slots.
 */
export class SlotQueues {
  /** By queue. */
  readonly lengths: number[];
  /** One more than the highest slot so far. */
  end: number;
  private queues = new Uint8Array(64);
  private older = new Int32Array(64);
  private newer = new Int32Array(64);
  private readonly unused: number;

  constructor(count: number) {
    this.unused = count;
    this.lengths = new Array<number>(count + 1).fill(0);
    for (this.end = 0; this.end <= count; this.end++) this.older[this.end] = this.newer[this.end] = this.end;
  }

  /** How many slots are in use. */
  get size(): number {
    return this.end - this.lengths.length - this.lengths[this.unused];
  }

  queueOf(slot: number): number {
    return this.queues[slot];
  }

  oldestIn(queue: number): number | undefined {
    return this.lengths[queue] > 0 ? this.newer[queue] : undefined;
  }

  allocate(queue: number): number {
    let slot = this.oldestIn(this.unused);
    if (slot !== undefined) this.unlink(slot);
    else slot = this.end++;
    if (slot === this.queues.length) {
      this.queues = grown(this.queues, 2 * slot);
      this.older = grown(this.older, 2 * slot);
      this.newer = grown(this.newer, 2 * slot);
    }
    this.link(slot, queue);
    return slot;
  }

  /** Makes the slot the newest of this queue. */
  push(slot: number, queue: number): void {
    if (this.older[queue] === slot) return;
    this.unlink(slot);
    this.link(slot, queue);
  }

  free(slot: number): void {
    this.push(slot, this.unused);
  }

  private link(slot: number, queue: number): void {
    const { older, newer } = this;
    older[slot] = older[queue];
    newer[slot] = queue;
    newer[older[queue]] = slot;
    older[queue] = slot;
    this.queues[slot] = queue;
    this.lengths[queue]++;
  }

  private unlink(slot: number): void {
    const { older, newer } = this;
    newer[older[slot]] = newer[slot];
    older[newer[slot]] = older[slot];
    this.lengths[this.queues[slot]]--;
  }
}
