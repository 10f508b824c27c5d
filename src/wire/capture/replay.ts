import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { copyOf } from "../../base/bytes/bytes.js";
import type { Chunks, Input } from "./input.js";

const MAX_IN_MEMORY = 8 * 1024 * 1024;

/** An input whose beginning can be looked at and then read again. */
export interface Replay {
  preview: Input;
  input: Input;
}

/** A file can simply be read again. What a preview takes from a pipe is kept, on disk beyond 8 MiB. */
export function replayable(input: Input): Replay {
  if (input.file) return { preview: input, input };
  const source = input.read()[Symbol.asyncIterator]();
  const spool = new Spool();

  async function* preview(): Chunks {
    yield* spool.read();
    for (let next = await source.next(); !next.done; next = await source.next()) {
      spool.write(next.value);
      yield next.value;
    }
  }

  async function* read(): Chunks {
    try {
      yield* spool.read();
      spool.discard();
      yield* { [Symbol.asyncIterator]: () => source };
    } finally {
      spool.discard();
      await source.return?.();
    }
  }

  return { preview: { name: input.name, read: preview }, input: { name: input.name, read } };
}

class Spool {
  private chunks: Uint8Array[] = [];
  private size = 0;
  private descriptor: number | undefined;

  write(chunk: Uint8Array): void {
    this.size += chunk.length;
    if (this.size <= MAX_IN_MEMORY) {
      this.chunks.push(copyOf(chunk));
      return;
    }
    if (this.descriptor === undefined) {
      // Unlinked at once, so that no crash leaves private traffic behind.
      const folder = mkdtempSync(join(tmpdir(), "quicsift-"));
      this.descriptor = openSync(join(folder, "spool"), "w+");
      rmSync(folder, { recursive: true, force: true });
    }
    for (let at = 0; at < chunk.length; ) at += writeSync(this.descriptor, chunk, at);
  }

  *read(): Iterable<Uint8Array> {
    yield* this.chunks;
    if (this.descriptor === undefined) return;
    const block = Buffer.allocUnsafe(256 * 1024);
    for (let position = 0; ; ) {
      const length = readSync(this.descriptor, block, 0, block.length, position);
      if (length === 0) return;
      position += length;
      yield block.subarray(0, length);
    }
  }

  discard(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
    this.chunks = [];
  }
}
