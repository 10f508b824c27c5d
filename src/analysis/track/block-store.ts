/** A block fills one line of the processor's cache. Its first word is the next block of its string, or the next unused. */
const BLOCK_WORDS = 16;
const PAGE_BITS = 12;

const startOf = (block: number): number => (block & ((1 << PAGE_BITS) - 1)) * BLOCK_WORDS;

/**
 * Keeps strings of words outside the heap, where they would make the garbage collector keep as much again in reserve.
 * Each is a chain of blocks, so that any freed room fits any string. Block 0 means none.
 */
export class BlockStore {
  /** Of the blocks in use. */
  bytes = 0;
  private readonly pages: Int32Array[] = [];
  private copied = new Int32Array(256);
  private end = 1;
  private unused = 0;

  /** Returns its first block. The string is padded to whole blocks. */
  add(words: Int32Array, end = words.length): number {
    const first = this.allocate();
    for (let block = first, at = 0; block; ) {
      const page = this.pages[block >> PAGE_BITS];
      const link = startOf(block);
      for (let to = link + 1; to < link + BLOCK_WORDS; to++) page[to] = at < end ? words[at++] : 0;
      block = page[link] = at < end ? this.allocate() : 0;
    }
    return first;
  }

  /** In words. */
  lengthOf(first: number): number {
    let length = 0;
    for (let block = first; block; block = this.nextOf(block)) length += BLOCK_WORDS - 1;
    return length;
  }

  /** Valid until the next call, and followed by words that are not its own. */
  get(first: number): Int32Array {
    const length = this.lengthOf(first);
    if (this.copied.length < length) this.copied = new Int32Array(2 * length);
    this.copy(first, this.copied, 0);
    return this.copied;
  }

  copy(first: number, words: Int32Array, start: number): void {
    for (let block = first, to = start; block; block = this.nextOf(block)) {
      const page = this.pages[block >> PAGE_BITS];
      const link = startOf(block);
      for (let at = link + 1; at < link + BLOCK_WORDS; at++) words[to++] = page[at];
    }
  }

  delete(first: number): void {
    for (let block = first; block; ) {
      const next = this.nextOf(block);
      this.pages[block >> PAGE_BITS][startOf(block)] = this.unused;
      this.unused = block;
      this.bytes -= 4 * BLOCK_WORDS;
      block = next;
    }
  }

  private allocate(): number {
    const block = this.unused || this.end++;
    if (this.unused) this.unused = this.nextOf(block);
    else if (block >> PAGE_BITS === this.pages.length) this.pages.push(new Int32Array(BLOCK_WORDS << PAGE_BITS));
    this.bytes += 4 * BLOCK_WORDS;
    return block;
  }

  private nextOf(block: number): number {
    return this.pages[block >> PAGE_BITS][startOf(block)];
  }
}
