import { Reader } from "./reader.js";
import type { Trace } from "./trace.js";

/** A range of a buffer. Making a view costs more than reading most ranges, so `body` is only made when asked for. */
export abstract class Span {
  // It has no constructor, since V8 is slow to call one through `super`.
  abstract data: Uint8Array;
  abstract start: number;
  abstract end: number;

  /** The same bytes as the part's `body`, which decoders hand out as a Span already. */
  static of(part: { body: Uint8Array }): Span {
    return part instanceof Span ? part : new WholeSpan(part.body);
  }

  get length(): number {
    return this.end - this.start;
  }

  get body(): Uint8Array {
    return this.data.subarray(this.start, this.end);
  }

  set body(bytes: Uint8Array) {
    [this.data, this.start, this.end] = [bytes, 0, bytes.length];
  }

  reader(trace?: Trace): Reader {
    return new Reader(this.data, trace, this.start, this.end);
  }

  equals(bytes: Uint8Array): boolean {
    if (bytes.length !== this.length) return false;
    for (let at = 0; at < bytes.length; at++) if (this.data[this.start + at] !== bytes[at]) return false;
    return true;
  }
}

class WholeSpan extends Span {
  data: Uint8Array;
  start = 0;
  end: number;

  constructor(data: Uint8Array) {
    super();
    this.data = data;
    this.end = data.length;
  }
}
