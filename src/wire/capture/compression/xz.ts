import { createRequire } from "node:module";
import type { ReadableStreamDefaultController } from "node:stream/web";
import { asBuffer } from "../../../base/bytes/bytes.js";
import { messageOf } from "../../../base/bytes/errors.js";
import type { Chunks } from "../input.js";
import { type CompressedInput, CompressionError, cutShort, damaged } from "./compressed-input.js";

const SLICE = 4096;

/** A loaded copy lets only one stream be open at a time, and would leave a second waiting for ever. */
function loadAfresh(): typeof import("xz-decompress") {
  const require = createRequire(import.meta.url);
  const library = require("xz-decompress");
  delete require.cache[require.resolve("xz-decompress")];
  return library;
}

/** All the streams to the end of the input. To xz, any other bytes after them are damage. */
export async function* unxz(compressed: CompressedInput): Chunks {
  let inputFailure: unknown;
  let isOver = false;
  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const bytes = await compressed.peek().catch((error) => {
      inputFailure = error;
      throw error;
    });
    isOver = bytes.length === 0;
    if (isOver) controller.close();
    else controller.enqueue(await compressed.take(sliceLength(bytes)));
  }
  try {
    yield* new (loadAfresh().XzReadableStream)(new ReadableStream({ pull }, { highWaterMark: 0 }));
  } catch (error) {
    throw inputFailure ?? (isOver ? cutShort() : errorOf(messageOf(error)));
  }
}

/** A call that fails gives no output, so each gets a small slice, and nothing that follows a stream's closing "YZ". */
function sliceLength(bytes: Uint8Array): number {
  const slice = asBuffer(bytes.subarray(0, SLICE));
  const mark = slice.indexOf("YZ");
  return mark < 0 ? slice.length : mark + 2;
}

/** The message ends in one of XZ Embedded's codes. */
function errorOf(message: string): CompressionError {
  const isUnsupported = /code [2346]$/.test(message);
  if (!isUnsupported) return damaged("its data or a checksum is wrong");
  return new CompressionError(
    "needs a dictionary over the limit of 64 MiB, or a filter or check that is not read. Unpack it on the way in: `xzcat FILE | quicsift ingest -`",
  );
}
