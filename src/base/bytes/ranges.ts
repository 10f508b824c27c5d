export type Range = [start: number, end: number];

/** Which parts of a byte stream have arrived. */
export class Ranges {
  /** Start, end, start, end ... in rising order; neighbours never touch. */
  private readonly bounds: number[] = [];

  get isEmpty(): boolean {
    return this.bounds.length === 0;
  }

  /** How many bytes are there from offset 0 on, without a gap. */
  get contiguous(): number {
    return this.bounds.length > 0 && this.bounds[0] === 0 ? this.bounds[1] : 0;
  }

  add(start: number, end: number): void {
    if (start >= end) return;
    const { bounds } = this;
    const from = this.firstEndingAfter(start - 1);
    let to = from;
    while (to < bounds.length && bounds[to] <= end) to += 2;
    // Scrambled hellos come in dozens of pieces, and these loops are several times as fast as `splice`.
    if (to === from) {
      bounds.push(0, 0);
      for (let at = bounds.length - 1; at > from + 1; at--) bounds[at] = bounds[at - 2];
      bounds[from] = start;
      bounds[from + 1] = end;
      return;
    }
    bounds[from] = Math.min(start, bounds[from]);
    bounds[from + 1] = Math.max(end, bounds[to - 1]);
    const joined = to - from - 2;
    for (let at = to; joined > 0 && at < bounds.length; at++) bounds[at - joined] = bounds[at];
    for (let left = joined; left > 0; left--) bounds.pop();
  }

  covers(start: number, end: number): boolean {
    const index = this.firstEndingAfter(start);
    return index < this.bounds.length && this.bounds[index] <= start && this.bounds[index + 1] >= end;
  }

  overlaps(start: number, end: number): boolean {
    const index = this.firstEndingAfter(start);
    return index < this.bounds.length && this.bounds[index] < end;
  }

  /** The parts of start..end that are there. */
  within(start: number, end: number): Range[] {
    const { bounds } = this;
    const parts: Range[] = [];
    for (let index = this.firstEndingAfter(start); index < bounds.length && bounds[index] < end; index += 2) {
      parts.push([Math.max(start, bounds[index]), Math.min(end, bounds[index + 1])]);
    }
    return parts;
  }

  private firstEndingAfter(offset: number): number {
    let low = 0;
    let high = this.bounds.length >> 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.bounds[middle * 2 + 1] > offset) high = middle;
      else low = middle + 1;
    }
    return low * 2;
  }
}
