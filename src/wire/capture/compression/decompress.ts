import { endOfZeros, toHex, uint32At } from "../../../base/bytes/bytes.js";
import type { Chunks } from "../input.js";
import { CompressedInput, CompressionError } from "./compressed-input.js";
import { gunzip } from "./gzip.js";
import { unlz4 } from "./lz4.js";
import { unxz } from "./xz.js";
import { unzstd } from "./zstd.js";

/** Each decoder reads one stream, verifies its checksums, and leaves the input just behind it. */
const FORMATS = [
  { name: "gzip", magic: "1f8b", decode: gunzip },
  { name: "zstd", magic: "28b52ffd", decode: unzstd },
  { name: "xz", magic: "fd377a585a00", decode: unxz },
  { name: "lz4", magic: "04224d18", decode: unlz4 },
];
const MAGIC_LENGTH = 6;

function formatOf(head: Uint8Array): (typeof FORMATS)[number] | undefined {
  // zstd and lz4 have the same skippable frames, so either decoder will do.
  if (uint32At(head, 0, true) >>> 4 === 0x184d2a5) return FORMATS[1];
  const hex = toHex(head.subarray(0, MAGIC_LENGTH));
  return FORMATS.find(({ magic }) => hex.startsWith(magic));
}

export function isCompressed(head: Uint8Array): boolean {
  return formatOf(head) !== undefined;
}

function firstNonZero(bytes: Uint8Array): number {
  const at = endOfZeros(bytes, 0, bytes.length);
  return at < bytes.length ? at : -1;
}

/** Unpacks one stream after another, as `cat` or a parallel compressor joins them, with any zeros between. */
export async function* decompress(chunks: Chunks): Chunks {
  const compressed = new CompressedInput(chunks);
  try {
    while (await compressed.skipUntil(firstNonZero)) {
      const format = formatOf(await compressed.peek(MAGIC_LENGTH));
      if (!format) throw new CompressionError("other bytes follow the compressed stream", "trailing_bytes");
      try {
        yield* format.decode(compressed);
      } catch (error) {
        if (!(error instanceof CompressionError)) throw error;
        throw new CompressionError(`the ${format.name} stream ${error.message}`, error.fault);
      }
    }
  } finally {
    await compressed.close();
  }
}
