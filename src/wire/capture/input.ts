import { closeSync, createReadStream, open, readSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { fileError, InputError, withFileErrors } from "../../base/bytes/errors.js";
import { checkNotReserved, openFile } from "../../base/bytes/files.js";
import type { Bookmark } from "./record-reader.js";

/** Small enough to stay in the processor's cache between the read and the scan. */
const BLOCK_SIZE = 512 * 1024;
/** glibc starts a large allocation 16 bytes into a page, and on AMD's Zen a read to that address is four times slower. */
const BLOCK_OFFSET = 112;

/** A chunk is valid until the next one is asked for. */
export type Chunks = AsyncIterable<Uint8Array>;

/** Where a capture's bytes come from. */
export interface Input {
  /** As messages and the database name it. */
  name: string;
  /** Set for a regular file, which can be read more than once. Everything else is a pipe. */
  file?: { path: string; size: number };
  /** All the key logs that the capture holds, where they were collected ahead of its frames. */
  secrets?: readonly Uint8Array[];
  read(): Chunks;
}

/** A file, a FIFO or device, or `-` for standard input. */
export function openInput(path: string): Input {
  if (path === "-") {
    if (process.stdin.isTTY) throw new InputError("-: standard input is a terminal. Pipe a capture into it");
    return streamInput("(stdin)", process.stdin);
  }
  const stats = statOf(path);
  checkNotReserved(path);
  if (!stats.isFile()) return { name: path, read: () => namingFileErrors(path, readPipe(path)) };
  return {
    name: path,
    file: { path: resolve(path), size: stats.size },
    read: () => namingFileErrors(path, readBlocks(path)),
  };
}

/** A regular file without the frames before a bookmark. */
export function resumedAt(path: string, { preamble, offset }: Bookmark): Input {
  async function* read(): Chunks {
    yield* readBlocks(path, 0, preamble);
    yield* readBlocks(path, offset);
  }
  return { ...openInput(path), read: () => namingFileErrors(path, read()) };
}

/** Changes whenever a regular file does. Anything else has none. */
export function stampOf(path: string): string | undefined {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats?.isFile() ? [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join(" ") : undefined;
}

export function streamInput(name: string, stream: Chunks): Input {
  return { name, read: () => namingFileErrors(name, stream) };
}

/** Not typed as `Stats`, since the library's types must do without Node's. */
export function statOf(path: string): { size: number; isFile(): boolean; isDirectory(): boolean } {
  return withFileErrors(path, () => statSync(path));
}

async function* namingFileErrors(name: string, chunks: Chunks): Chunks {
  try {
    yield* chunks;
  } catch (error) {
    throw fileError(name, error);
  }
}

/** A thread that waits on a FIFO would keep the process from exiting. Only Linux can poll one to its end. */
async function* readPipe(path: string): Chunks {
  if (process.platform !== "linux" || !statSync(path).isFIFO()) return yield* createReadStream(path);
  const { Socket } = await import("node:net");
  yield* new Socket({ fd: await promisify(open)(path, "r"), writable: false });
}

let spareBlock: Buffer | undefined;

async function* readBlocks(path: string, start = 0, end = Number.POSITIVE_INFINITY): Chunks {
  const descriptor = openFile(path, "r");
  const block = spareBlock ?? Buffer.allocUnsafeSlow(BLOCK_OFFSET + BLOCK_SIZE).subarray(BLOCK_OFFSET);
  spareBlock = undefined;
  try {
    for (let position = start; position < end; ) {
      const length = readSync(descriptor, block, 0, Math.min(BLOCK_SIZE, end - position), position);
      if (length === 0) return;
      position += length;
      // Storing a new view in each frame would cost a write barrier.
      yield length === BLOCK_SIZE ? block : block.subarray(0, length);
    }
  } finally {
    spareBlock = block;
    closeSync(descriptor);
  }
}
