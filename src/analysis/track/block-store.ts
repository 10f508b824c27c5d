const BLOCK_BYTES = 48;
const BLOCKS_PER_PAGE = 4096;

const pageOf = (block: number): number => (block / BLOCKS_PER_PAGE) | 0;

/**
 * Keeps byte strings outside the heap, where they would make the garbage collector keep as much again in reserve. Each
 * is a chain of blocks, so that any freed room fits any string. Block 0 means none.
 */
export class BlockStore {
  /** Of the blocks in use. */
  bytes = 0;
  private readonly pages: Uint8Array[] = [];
  /** By page and block: the next of its string, or the next that is unused. */
  private readonly links: Int32Array[] = [];
  private end = 1;
  private unused = 0;

  /** Returns its first block. The string is padded to whole blocks. */
  add(bytes: Uint8Array): number {
    let next = 0;
    for (let start = bytes.length - 1 - ((bytes.length - 1) % BLOCK_BYTES); start >= 0; start -= BLOCK_BYTES) {
      const block = this.allocate(next);
      const page = this.pages[pageOf(block)];
      const end = Math.min(start + BLOCK_BYTES, bytes.length);
      let to = (block % BLOCKS_PER_PAGE) * BLOCK_BYTES;
      for (let at = start; at < end; at++) page[to++] = bytes[at];
      for (let at = end; at < start + BLOCK_BYTES; at++) page[to++] = 0;
      next = block;
    }
    return next;
  }

  /** A copy. */
  get(first: number): Uint8Array {
    let length = 0;
    for (let block = first; block; block = this.nextOf(block)) length += BLOCK_BYTES;
    const bytes = Buffer.allocUnsafe(length);
    for (let block = first, to = 0; block; block = this.nextOf(block)) {
      const page = this.pages[pageOf(block)];
      const start = (block % BLOCKS_PER_PAGE) * BLOCK_BYTES;
      for (let at = start; at < start + BLOCK_BYTES; at++) bytes[to++] = page[at];
    }
    return bytes;
  }

  delete(first: number): void {
    for (let block = first; block; ) {
      const next = this.nextOf(block);
      this.link(block, this.unused);
      this.unused = block;
      this.bytes -= BLOCK_BYTES;
      block = next;
    }
  }

  private allocate(next: number): number {
    const block = this.unused || this.end++;
    if (this.unused) this.unused = this.nextOf(block);
    else if (block >= this.pages.length * BLOCKS_PER_PAGE) {
      this.pages.push(new Uint8Array(BLOCKS_PER_PAGE * BLOCK_BYTES));
      this.links.push(new Int32Array(BLOCKS_PER_PAGE));
    }
    this.link(block, next);
    this.bytes += BLOCK_BYTES;
    return block;
  }

  private nextOf(block: number): number {
    return this.links[pageOf(block)][block % BLOCKS_PER_PAGE];
  }

  private link(block: number, next: number): void {
    this.links[pageOf(block)][block % BLOCKS_PER_PAGE] = next;
  }
}
