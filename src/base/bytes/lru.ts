import { Queue, type Queued } from "./queue.js";

interface Entry<K, V> extends Queued<Entry<K, V>> {
  key: K;
  value: V;
}

/**
 * A map that knows which entry was set longest ago. A plain Map keeps that order too, but after many deletions it
 * takes linear time to find its first entry.
 */
export class Lru<K, V> {
  private readonly entries = new Map<K, Entry<K, V>>();
  private readonly order = new Queue<Entry<K, V>>();
  private readonly maxSize: number;

  constructor(maxSize = Number.POSITIVE_INFINITY) {
    this.maxSize = maxSize;
  }

  get size(): number {
    return this.entries.size;
  }

  get oldest(): V | undefined {
    return this.order.oldest?.value;
  }

  get(key: K): V | undefined {
    return this.entries.get(key)?.value;
  }

  /** Adds or replaces an entry, and makes it the newest. Past the maximum size, the oldest is dropped. */
  set(key: K, value: V): V {
    const entry = this.entries.get(key) ?? { key, value, queue: undefined, older: undefined, newer: undefined };
    if (!entry.queue) this.entries.set(key, entry);
    entry.value = value;
    this.order.push(entry);
    if (this.size > this.maxSize && this.order.oldest) this.delete(this.order.oldest.key);
    return value;
  }

  delete(key: K): boolean {
    const entry = this.entries.get(key);
    if (entry) this.order.remove(entry);
    return this.entries.delete(key);
  }
}
