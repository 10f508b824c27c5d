import { types } from "node:util";
import { asBuffer } from "../../base/bytes/bytes.js";
import { type Chunks, type Input, openInput, streamInput } from "./input.js";

/** A capture as the library takes it: a file's path, its bytes, or a stream of them. */
export type CaptureSource = string | Uint8Array | ArrayBuffer | AsyncIterable<Uint8Array>;

/** Bytes are handed on in parts, so that the first records come before the last are found. */
const CHUNK_SIZE = 256 * 1024;

export function openSource(source: CaptureSource): Input {
  if (typeof source === "string") return openInput(source);
  if (types.isArrayBuffer(source)) return bytesInput(Buffer.from(source));
  return types.isUint8Array(source) ? bytesInput(asBuffer(source)) : streamInput("(stream)", source);
}

/** Like a file, and unlike a stream, bytes can be read again for secrets that follow their packets. */
function bytesInput(bytes: Uint8Array): Input {
  async function* read(): Chunks {
    for (let at = 0; at < bytes.length; at += CHUNK_SIZE) yield bytes.subarray(at, at + CHUNK_SIZE);
  }
  return { name: "(bytes)", file: { path: "", size: bytes.length }, read };
}
