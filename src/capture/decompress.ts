import { createGunzip } from "node:zlib";
import { copyOf } from "../bytes/bytes.js";
import { messageOf } from "../bytes/errors.js";
import type { Chunks } from "./input.js";

/** The compressed stream is cut or damaged. All that came before has been yielded. */
export class CompressionError extends Error {}

/** Input is fed in slices this small, so that even the best-compressed file unpacks in bounded memory. */
const SLICE = { gzip: 16 * 1024, zstd: 1024 };

interface Decompressor {
  /** Both put their output on the queue, and reject if the stream is broken. */
  push(slice: Uint8Array): Promise<void> | void;
  finish(): Promise<void> | void;
}

export async function* decompress(format: "gzip" | "zstd", chunks: Chunks): Chunks {
  const queue: Uint8Array[] = [];
  const decompressor = format === "gzip" ? gunzip(queue) : await unzstd(queue);

  async function* step(run: () => Promise<void> | void): Chunks {
    let failure: CompressionError | undefined;
    try {
      await run();
    } catch (error) {
      failure = new CompressionError(`the ${format} stream is cut or damaged (${messageOf(error)})`);
    }
    yield* queue.splice(0);
    if (failure) throw failure;
  }

  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE[format]) {
      yield* step(() => decompressor.push(copyOf(chunk.subarray(at, at + SLICE[format]))));
    }
  }
  yield* step(() => decompressor.finish());
}

function gunzip(queue: Uint8Array[]): Decompressor {
  const stream = createGunzip({ chunkSize: 64 * 1024 });
  let failure: unknown;
  let settle = (): void => {};
  stream.on("data", (chunk: Buffer) => queue.push(chunk));
  stream.on("error", (error) => {
    failure = error;
  });
  stream.on("close", () => settle());
  const until = (start: (done: () => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      settle = () => (failure ? reject(failure) : resolve());
      if (stream.closed) settle();
      else start(settle);
    });
  return {
    push: (slice) => until((done) => stream.write(slice, done)),
    finish: () => until(() => stream.end()),
  };
}

async function unzstd(queue: Uint8Array[]): Promise<Decompressor> {
  const { Decompress } = await import("fzstd");
  const stream = new Decompress((chunk) => queue.push(copyOf(chunk)));
  return { push: (slice) => stream.push(slice), finish: () => stream.push(new Uint8Array(0), true) };
}
