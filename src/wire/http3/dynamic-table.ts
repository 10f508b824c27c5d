import { DecodeError } from "../../base/bytes/errors.js";
import { type FieldLine, sizeOf } from "./primitives.js";

/** Sixteen times what browsers allow. It bounds what a table holds, not the capacity that it is given. */
const MAX_TABLE_SIZE = 1024 * 1024;

/** One encoder's dynamic table (RFC 9204 3.2). Indexes are absolute. */
export class DynamicTable {
  capacity = 0;
  insertCount = 0;
  private readonly entries = new Map<number, FieldLine>();
  private size = 0;

  entry(index: number): FieldLine {
    const entry = this.entries.get(index);
    if (entry) return entry;
    const isEvicted = index >= 0 && index < this.insertCount;
    throw new DecodeError(`the dynamic table ${isEvicted ? "has evicted" : "has no"} entry ${index}`, 0);
  }

  setCapacity(capacity: number): void {
    this.capacity = capacity;
    this.evictDownTo(capacity);
  }

  insert(entry: FieldLine): void {
    const size = sizeOf(entry);
    if (size > this.capacity) {
      throw new DecodeError(`an entry of ${size} bytes is larger than the table's capacity of ${this.capacity}`, 0);
    }
    this.evictDownTo(this.capacity - size);
    if (this.size + size > MAX_TABLE_SIZE) throw new DecodeError("the dynamic table is over the limit of 1 MiB", 0);
    this.entries.set(this.insertCount++, entry);
    this.size += size;
  }

  private evictDownTo(size: number): void {
    while (this.size > size) {
      const oldest = this.insertCount - this.entries.size;
      this.size -= sizeOf(this.entry(oldest));
      this.entries.delete(oldest);
    }
  }
}
