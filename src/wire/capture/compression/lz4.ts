import { concat, NO_BYTES, uint32At } from "../../../base/bytes/bytes.js";
import { messageOf } from "../../../base/bytes/errors.js";
import { lazy, loadNative } from "../../../base/bytes/lazy.js";
import type { Chunks } from "../input.js";
import { type CompressedInput, CompressionError, damaged, wrongChecksum } from "./compressed-input.js";

const lz4 = lazy<typeof import("lz4-napi")>("lz4-napi");
const REMEDY = "unpack the capture with `lz4 -d`, or install quicsift again with npm's --include=optional";
const xxhash = lazy<typeof import("xxhash-wasm").default>("xxhash-wasm");
let hashing: ReturnType<ReturnType<typeof xxhash>> | undefined;

const [HAS_DICTIONARY, HAS_CHECKSUM, HAS_SIZE, HAS_BLOCK_CHECKSUMS, IS_INDEPENDENT] = [0x01, 0x04, 0x08, 0x10, 0x20];
const IS_STORED = 0x8000_0000;
/** How far back a match reaches, also into the blocks before. */
const WINDOW = 64 * 1024;

/** One frame (LZ4 Frame Format 1.6). The library unpacks a frame only all at once, so it is given the blocks. */
export async function* unlz4(compressed: CompressedInput): Chunks {
  hashing ??= xxhash()();
  const { h32Raw, create32 } = await hashing;
  const readWord = async (): Promise<number> => uint32At(await compressed.take(4), 0, true);

  await compressed.take(4);
  const [flags, sizes] = await compressed.expect(2);
  const descriptor = await compressed.take(2 + (flags & HAS_SIZE ? 8 : 0) + (flags & HAS_DICTIONARY ? 4 : 0));
  const [check] = await compressed.take(1);
  if (flags >> 6 !== 1 || check !== ((h32Raw(descriptor) >> 8) & 0xff)) throw damaged("its header is wrong");
  if (flags & HAS_DICTIONARY) throw new CompressionError("needs a dictionary. Unpack it with `lz4 -d -D DICTIONARY`");
  const maxLength = 256 << (2 * ((sizes >> 4) & 7));

  const checksum = create32();
  let history = NO_BYTES;
  for (let word = await readWord(); word !== 0; word = await readWord()) {
    const length = word & ~IS_STORED;
    if (length > maxLength) throw damaged("a block is larger than its header allows");
    const block = await compressed.take(length);
    if (flags & HAS_BLOCK_CHECKSUMS && (await readWord()) !== h32Raw(block))
      throw damaged("a block's checksum is wrong");
    const output = word & IS_STORED ? block : unpackBlock(block, maxLength, history);
    if (!(flags & IS_INDEPENDENT)) history = concat(history, output.subarray(-WINDOW)).subarray(-WINDOW);
    checksum.update(output);
    yield output;
  }
  if (flags & HAS_CHECKSUM && (await readWord()) !== checksum.digest()) throw wrongChecksum();
}

function unpackBlock(block: Uint8Array, maxLength: number, history: Uint8Array): Uint8Array {
  const { uncompressSync } = loadNative("lz4-napi", REMEDY, lz4);
  const room = Buffer.alloc(4);
  room.writeUInt32LE(maxLength);
  try {
    return uncompressSync(concat(room, block), history);
  } catch (error) {
    throw damaged(messageOf(error));
  }
}
