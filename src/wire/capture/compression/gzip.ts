import { crc32, createInflateRaw } from "node:zlib";
import { uint32At } from "../../../base/bytes/bytes.js";
import type { Chunks } from "../input.js";
import { type CompressedInput, damaged, wrongChecksum } from "./compressed-input.js";

const DEFLATE = 8;
const [HAS_HEADER_CRC, HAS_EXTRA, HAS_NAME, HAS_COMMENT] = [0x02, 0x04, 0x08, 0x10];
/** Input is fed in slices this small, so that even the best-compressed file unpacks in bounded memory. */
const SLICE = 16 * 1024;

/**
 * One member (RFC 1952 2.3). Node's own gunzip drops its last output where the checksum is wrong or other bytes
 * follow, so zlib is given only the deflate stream.
 */
export async function* gunzip(compressed: CompressedInput): Chunks {
  await skipHeader(compressed);
  let [checksum, length] = [0, 0];
  for await (const chunk of inflate(compressed)) {
    checksum = crc32(chunk, checksum);
    length += chunk.length;
    yield chunk;
  }
  const trailer = await compressed.take(8);
  if (uint32At(trailer, 0, true) !== checksum || uint32At(trailer, 4, true) !== length >>> 0) throw wrongChecksum();
}

async function skipHeader(compressed: CompressedInput): Promise<void> {
  const [, , method, flags] = await compressed.take(10);
  if (method !== DEFLATE) throw damaged(`its method is ${method}, not deflate`);
  if (flags & HAS_EXTRA) {
    const [low, high] = await compressed.take(2);
    await compressed.take(low | (high << 8));
  }
  for (const hasText of [HAS_NAME, HAS_COMMENT]) {
    if (!(flags & hasText)) continue;
    await compressed.skipUntil((bytes) => bytes.indexOf(0));
    await compressed.take(1);
  }
  if (flags & HAS_HEADER_CRC) await compressed.take(2);
}

async function* inflate(compressed: CompressedInput): Chunks {
  const stream = createInflateRaw({ chunkSize: 64 * 1024 });
  const output: Uint8Array[] = [];
  let settle: (error?: Error | null) => void = () => {};
  stream.on("data", (chunk: Buffer) => output.push(chunk));
  stream.on("error", (error) => settle(error));
  try {
    for (let isOver = false; !isOver; ) {
      const slice = (await compressed.expect()).subarray(0, SLICE);
      const before = stream.bytesWritten;
      const failure = await new Promise<Error | null | undefined>((resolve) => {
        settle = resolve;
        stream.write(slice, resolve);
      });
      while (stream.readableLength > 0 && stream.read());
      yield* output.splice(0);
      if (failure) throw damaged(failure.message);
      compressed.skip(stream.bytesWritten - before);
      isOver = stream.bytesWritten - before < slice.length;
    }
  } finally {
    stream.destroy();
  }
}
