import { grown } from "../../base/bytes/bytes.js";

/** A long connection goes through many ids. Beyond so many keys, a slot loses its oldest. */
const MAX_KEYS_PER_SLOT = 256;

/** Each other entry in a key's bucket is a wait for memory. */
const BUCKETS_PER_ENTRY = 2;
const MAX_BUCKETS = 1 << 20;

/** The numbers of an entry: its key and slot, its neighbours in its bucket, and the next older entry of its slot. */
const [KEY, SLOT, NEWER, OLDER, SIBLING, WORDS] = [0, 1, 2, 3, 4, 5];

/**
 * A hash table from 32-bit keys to slot numbers, where a key may have many slots and a slot many keys. It lies in typed
 * arrays, so that the garbage collector has nothing to walk. An entry is known by its offset, and 0 means none.
 * Entry 0 may be written to, which spares a branch that would wait for memory.
 */
export class SlotIndex {
  private entries = new Int32Array(64 * WORDS);
  private end = WORDS;
  /** Unused entries are linked by SIBLING. */
  private unused = 0;
  /** The newest entry of each bucket, and of each slot. */
  private buckets = new Int32Array(1 << 12);
  private bySlot = new Int32Array(64);
  /** Random, so that nobody can make up keys which share a bucket. */
  private readonly multiplier = (Math.random() * 2 ** 32) | 1;

  /** The newest entry with this key, or the next older than `after`. */
  find(key: number, after = 0): number {
    const { entries } = this;
    let entry = after ? entries[after + OLDER] : this.buckets[this.bucketOf(key)];
    while (entry && entries[entry + KEY] !== key) entry = entries[entry + OLDER];
    return entry;
  }

  slotAt(entry: number): number {
    return this.entries[entry + SLOT];
  }

  /** Oldest first. */
  keysOf(slot: number): number[] {
    const keys: number[] = [];
    for (let entry = this.bySlot[slot]; entry; entry = this.entries[entry + SIBLING])
      keys.push(this.entries[entry + KEY]);
    return keys.reverse();
  }

  add(key: number, slot: number): void {
    if (slot >= this.bySlot.length) this.bySlot = grown(this.bySlot, 2 * slot);
    for (let entry = this.bySlot[slot], count = 1; entry; entry = this.entries[entry + SIBLING]) {
      if (this.entries[entry + KEY] === key) return;
      if (++count < MAX_KEYS_PER_SLOT) continue;
      this.release(this.entries[entry + SIBLING]);
      this.entries[entry + SIBLING] = 0;
    }
    const entry = this.allocate();
    this.entries[entry + KEY] = key;
    this.entries[entry + SLOT] = slot;
    this.entries[entry + SIBLING] = this.bySlot[slot];
    this.bySlot[slot] = entry;
    this.link(entry);
  }

  remove(slot: number): void {
    this.release(this.bySlot[slot]);
    this.bySlot[slot] = 0;
  }

  private bucketOf(key: number): number {
    return Math.imul(key, this.multiplier) >>> (Math.clz32(this.buckets.length) + 1);
  }

  private link(entry: number): void {
    const { entries, buckets } = this;
    const bucket = this.bucketOf(entries[entry + KEY]);
    entries[entry + NEWER] = 0;
    entries[entry + OLDER] = buckets[bucket];
    entries[buckets[bucket] + NEWER] = entry;
    buckets[bucket] = entry;
  }

  private allocate(): number {
    const entry = this.unused || this.end;
    if (this.unused) this.unused = this.entries[entry + SIBLING];
    else this.end += WORDS;
    if (this.end > this.entries.length) this.entries = grown(this.entries, 2 * this.entries.length);
    const wanted = Math.min(MAX_BUCKETS, (BUCKETS_PER_ENTRY * this.end) / WORDS);
    if (this.buckets.length < wanted) this.addBuckets();
    return entry;
  }

  /** Frees an entry and the older ones of its slot. */
  private release(first: number): void {
    const { entries } = this;
    for (let entry = first; entry; ) {
      const [newer, older, sibling] = [entries[entry + NEWER], entries[entry + OLDER], entries[entry + SIBLING]];
      if (newer) entries[newer + OLDER] = older;
      else this.buckets[this.bucketOf(entries[entry + KEY])] = older;
      entries[older + NEWER] = newer;
      entries[entry + SIBLING] = this.unused;
      this.unused = entry;
      entry = sibling;
    }
  }

  /** Links each bucket's entries anew from the oldest on, which keeps their order. */
  private addBuckets(): void {
    const { entries, buckets } = this;
    this.buckets = new Int32Array(Math.min(MAX_BUCKETS, 16 * buckets.length));
    for (let entry of buckets) {
      while (entry && entries[entry + OLDER]) entry = entries[entry + OLDER];
      while (entry) {
        const newer = entries[entry + NEWER];
        this.link(entry);
        entry = newer;
      }
    }
  }
}
