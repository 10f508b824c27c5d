import { DynamicTable } from "./dynamic-table.js";
import { LINE_OVERHEAD } from "./primitives.js";

/** What decodes one side's field sections. Unlike an endpoint, it may have missed a part of what was sent. */
export class Qpack {
  readonly table = new DynamicTable();
  /** By the other side's SETTINGS, which 0-RTT requests come before. */
  maxEntries: number | undefined;
  /** The bytes of the encoder stream that were sent but not yet applied. Each could be an insertion. */
  backlog = 0;
  /** Why the encoder stream is no longer read. */
  fault: string | undefined;

  allowCapacity(capacity: number): void {
    this.maxEntries = Math.floor(capacity / LINE_OVERHEAD);
  }

  /**
   * Whether a section that requires so many insertions can be decoded. The count wraps around, so with too many
   * insertions unseen it could mean later entries, and the section would decode to the fields of another request.
   */
  isReadyFor(required: number): boolean {
    const { insertCount, capacity } = this.table;
    if (required === 0) return true;
    if (required > insertCount || this.fault !== undefined) return false;
    return insertCount + this.backlog < required + (this.maxEntries ?? Math.floor(capacity / LINE_OVERHEAD));
  }

  /** For a section that is still blocked when the capture ends. */
  whyNotReadyFor(required: number): string {
    if (this.fault !== undefined) return `the QPACK encoder stream cannot be read: ${this.fault}`;
    if (this.backlog > 0 || required > this.table.insertCount) {
      return "its fields refer to a part of the QPACK encoder stream that is not in the capture";
    }
    return this.maxEntries === undefined
      ? "its fields depend on the other side's SETTINGS, which are not in the capture"
      : "its fields refer to entries that the dynamic table has evicted";
  }
}
