import { copyOf, NO_BYTES } from "../../../base/bytes/bytes.js";
import type { FileFault } from "../frame.js";
import type { Chunks } from "../input.js";

/** A compressed stream cannot be read on. All that came before has been yielded. */
export class CompressionError extends Error {
  /** What the capture's reader counts it as. Without one, the stream is past a limit, and is refused. */
  readonly fault: FileFault | undefined;

  constructor(message: string, fault?: FileFault) {
    super(message);
    this.fault = fault;
  }
}

export const cutShort = (): CompressionError => new CompressionError("is cut short", "file_cut");
export const wrongChecksum = (): CompressionError => new CompressionError("has a wrong checksum", "wrong_checksum");
export const damaged = (how: string): CompressionError =>
  new CompressionError(`is damaged (${how})`, "damaged_compression");

/** A cursor on compressed input, so that a decoder can stop exactly where its stream does. */
export class CompressedInput {
  private readonly chunks: AsyncIterator<Uint8Array>;
  private held = NO_BYTES;

  constructor(chunks: Chunks) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** The buffered bytes, left unread: at least `length` bytes, unless the input ends. Valid until the next call. */
  async peek(length = 1): Promise<Uint8Array> {
    const parts: Uint8Array[] = [];
    for (let count = this.held.length; count < length; count += this.held.length) {
      if (this.held.length > 0) parts.push(copyOf(this.held));
      const next = await this.chunks.next();
      this.held = next.done ? NO_BYTES : next.value;
      if (next.done) break;
    }
    if (parts.length > 0) this.held = Buffer.concat([...parts, this.held]);
    return this.held;
  }

  /** As `peek`, but throws if the input ends first. */
  async expect(length = 1): Promise<Uint8Array> {
    const bytes = await this.peek(length);
    if (bytes.length < length) throw cutShort();
    return bytes;
  }

  /** Passes over buffered bytes. */
  skip(length: number): void {
    this.held = this.held.subarray(length);
  }

  async take(length: number): Promise<Uint8Array> {
    const bytes = copyOf(await this.expect(length), 0, length);
    this.skip(length);
    return bytes;
  }

  /** Passes over all before a byte, and returns whether there is one. `find` gives its index in a chunk, or -1. */
  async skipUntil(find: (bytes: Uint8Array) => number): Promise<boolean> {
    for (let bytes = await this.peek(); bytes.length > 0; bytes = await this.peek()) {
      const at = find(bytes);
      this.skip(at < 0 ? bytes.length : at);
      if (at >= 0) return true;
    }
    return false;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}
