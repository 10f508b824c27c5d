import type { Chunks } from "../input.js";
import { type CompressedInput, CompressionError, damaged, wrongChecksum } from "./compressed-input.js";

/** The part of libzstd's C interface that zstddec's WebAssembly exports. */
interface Libzstd {
  memory: { buffer: ArrayBuffer };
  malloc(size: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

/** A block holds at most 128 KiB, packed or not. */
const BUFFER_SIZE = 256 * 1024;
/** A ZSTD_inBuffer or ZSTD_outBuffer: a pointer, a size and a position. */
const CURSOR_SIZE = 12;

let loading: Promise<Libzstd> | undefined;

/** zstddec's own loop overlooks libzstd's error codes, so only its build of the library is used. */
async function load(): Promise<Libzstd> {
  const { ZSTDDecoder } = await import("zstddec/stream");
  const decoder = new ZSTDDecoder();
  return new Promise((resolve, reject) => {
    decoder._init = (loaded) => {
      ZSTDDecoder.prototype._init(loaded);
      resolve(loaded.instance.exports);
    };
    decoder.init().catch(reject);
  });
}

/** One frame (RFC 8878 3.1). */
export async function* unzstd(compressed: CompressedInput): Chunks {
  loading ??= load();
  const zstd = await loading;
  const context = zstd.ZSTD_createDCtx();
  const cursorsAt = zstd.malloc(2 * CURSOR_SIZE + 2 * BUFFER_SIZE);
  const inputAt = cursorsAt + 2 * CURSOR_SIZE;
  const outputAt = inputAt + BUFFER_SIZE;
  // Views do not outlast a call, which may grow the memory.
  const cursors = (): Uint32Array => new Uint32Array(zstd.memory.buffer, cursorsAt, 6);
  try {
    // A call that fails gives no output, so each gets no more than libzstd asks for: one block, or the checksum.
    for (let wanted = 1; wanted > 0; ) {
      const input = (await compressed.expect()).subarray(0, Math.min(wanted, BUFFER_SIZE));
      new Uint8Array(zstd.memory.buffer).set(input, inputAt);
      cursors().set([inputAt, input.length, 0, outputAt, BUFFER_SIZE, 0]);
      wanted = zstd.ZSTD_decompressStream(context, cursorsAt + CURSOR_SIZE, cursorsAt);
      if (wanted < 0) throw errorOf(-wanted);
      const [, , taken, , , given] = cursors();
      compressed.skip(taken);
      if (given > 0) yield Buffer.from(zstd.memory.buffer.slice(outputAt, outputAt + given));
    }
  } finally {
    zstd.free(cursorsAt);
    zstd.ZSTD_freeDCtx(context);
  }
}

/** By the codes of zstd_errors.h. */
function errorOf(code: number): CompressionError {
  const refusal = (need: string, options: string): CompressionError =>
    new CompressionError(`needs ${need}. Unpack it on the way in: \`zstd -dc ${options} FILE | quicsift ingest -\``);
  if (code === 16) return refusal("a window over the limit of 128 MiB", "--long=31");
  if (code === 32) return refusal("a dictionary", "-D DICTIONARY");
  return code === 22 ? wrongChecksum() : damaged(`libzstd's error ${code}`);
}
