interface Entry<V> {
  value: V;
  older: Entry<V> | undefined;
  newer: Entry<V> | undefined;
}

/**
 * A map that knows which entry was set longest ago. A plain Map keeps that order too, but after many deletions it
 * takes linear time to find its first entry.
 */
export class Lru<K, V> {
  private readonly entries = new Map<K, Entry<V>>();
  private first: Entry<V> | undefined;
  private last: Entry<V> | undefined;

  get size(): number {
    return this.entries.size;
  }

  get oldest(): V | undefined {
    return this.first?.value;
  }

  get(key: K): V | undefined {
    return this.entries.get(key)?.value;
  }

  /** Adds or replaces an entry, and makes it the newest. */
  set(key: K, value: V): void {
    let entry = this.entries.get(key);
    if (entry) this.unlink(entry);
    else {
      entry = { value, older: undefined, newer: undefined };
      this.entries.set(key, entry);
    }
    entry.value = value;
    entry.older = this.last;
    if (this.last) this.last.newer = entry;
    else this.first = entry;
    this.last = entry;
  }

  delete(key: K): boolean {
    const entry = this.entries.get(key);
    if (entry) this.unlink(entry);
    return entry !== undefined && this.entries.delete(key);
  }

  private unlink(entry: Entry<V>): void {
    if (entry.older) entry.older.newer = entry.newer;
    else this.first = entry.newer;
    if (entry.newer) entry.newer.older = entry.older;
    else this.last = entry.older;
    entry.older = undefined;
    entry.newer = undefined;
  }
}
