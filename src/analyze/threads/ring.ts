import { Batch } from "./batch.js";
import { KeyCache } from "./key-cache.js";

export const RING_LENGTH = 16;

/** The control words: two running counts of batches, and then for each place in the ring whether it is done. */
const SUBMITTED = 0;
const CLAIMED = 1;
const DONE = 2;
const CONTROL_BYTES = 4 * (DONE + RING_LENGTH); // a multiple of 8, as a batch's size is

/** A batch takes a millisecond. A thread that has not finished one by now has died. */
const PATIENCE_MS = 30_000;

/** A ring of batches in shared memory. Every thread has its own view of it, and claims work with an atomic count. */
export class Ring {
  readonly memory: SharedArrayBuffer;
  private readonly control: Int32Array;
  private readonly batches: Batch[];
  private readonly keys = new KeyCache();

  constructor(memory = new SharedArrayBuffer(CONTROL_BYTES + RING_LENGTH * Batch.SIZE)) {
    this.memory = memory;
    this.control = new Int32Array(memory, 0, DONE + RING_LENGTH);
    this.batches = Array.from(
      { length: RING_LENGTH },
      (_, place) => new Batch(memory, CONTROL_BYTES + place * Batch.SIZE),
    );
  }

  batch(number: number): Batch {
    return this.batches[placeOf(number)];
  }

  /** Offers a batch to the threads. Numbers must follow each other. */
  submit(number: number): void {
    Atomics.store(this.control, DONE + placeOf(number), 0);
    Atomics.store(this.control, SUBMITTED, number + 1);
    Atomics.notify(this.control, SUBMITTED, 1);
  }

  /** Returns once the batch is open. Meanwhile this thread works too, so no other is needed. */
  complete(number: number): void {
    const done = DONE + placeOf(number);
    while (Atomics.load(this.control, done) === 0) {
      if (!this.openNext() && Atomics.wait(this.control, done, 0, PATIENCE_MS) === "timed-out") this.open(number);
    }
  }

  /** A worker thread's whole life. */
  serve(): never {
    for (;;) {
      const submitted = Atomics.load(this.control, SUBMITTED);
      if (!this.openNext()) Atomics.wait(this.control, SUBMITTED, submitted);
    }
  }

  /** Returns false if there was nothing to claim. */
  private openNext(): boolean {
    const next = Atomics.load(this.control, CLAIMED);
    if (next === Atomics.load(this.control, SUBMITTED)) return false;
    if (Atomics.compareExchange(this.control, CLAIMED, next, next + 1) === next) this.open(next);
    return true;
  }

  private open(number: number): void {
    this.batch(number).open(this.keys);
    Atomics.store(this.control, DONE + placeOf(number), 1);
    Atomics.notify(this.control, DONE + placeOf(number));
  }
}

/** The counts wrap around at 32 bits, which the ring's length divides. */
const placeOf = (number: number): number => number & (RING_LENGTH - 1);
