/** What a Queue keeps in each of its items, so that moving one costs no lookup. An item is in one queue at most. */
export interface Queued<T extends Queued<T>> {
  queue: Queue<T> | undefined;
  older: T | undefined;
  newer: T | undefined;
}

/** Items in the order in which they were last pushed. */
export class Queue<T extends Queued<T>> {
  size = 0;
  oldest: T | undefined = undefined;
  private newest: T | undefined = undefined;

  /** Makes the item the newest, and takes it out of the queue that it was in. */
  push(item: T): void {
    if (item === this.newest) return;
    item.queue?.remove(item);
    item.queue = this;
    item.older = this.newest;
    if (this.newest) this.newest.newer = item;
    else this.oldest = item;
    this.newest = item;
    this.size++;
  }

  remove(item: T): void {
    if (item.older) item.older.newer = item.newer;
    else this.oldest = item.newer;
    if (item.newer) item.newer.older = item.older;
    else this.newest = item.older;
    item.queue = item.older = item.newer = undefined;
    this.size--;
  }
}
