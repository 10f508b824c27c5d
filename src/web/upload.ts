import { randomUUID } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { fileError, InputError } from "../base/bytes/errors.js";
import { decodeTextFile } from "../base/text/text-file.js";
import { formatBytes } from "../base/text/words.js";
import { HEAD_BYTES, isKeyText } from "../db/ingest/key-log-file.js";
import { isCompressed } from "../wire/capture/compression/decompress.js";
import { unpack } from "../wire/capture/read-capture.js";
import { replayable } from "../wire/capture/replay.js";
import { HttpError } from "./pool.js";

/** Of all key logs together, since every query process holds them. */
export const MAX_KEY_BYTES = 20e6;

export interface UploadLimits {
  maxBytes: number;
  /** What is left of MAX_KEY_BYTES. */
  maxKeyBytes: number;
}

/** Nothing is written until the body's start shows what it is. Keys stay in memory; a capture goes into the folder. */
export async function receiveUpload(
  request: IncomingMessage,
  name: string,
  folder: string,
  { maxBytes, maxKeyBytes }: UploadLimits,
): Promise<{ keys: string } | { path: string }> {
  const chunks = request.iterator({ destroyOnReturn: false });
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const { done, value } = await chunks.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  const isKeys = isKeyText(decodeTextFile(head.subarray(0, HEAD_BYTES)));
  const [limit, refusal] =
    isKeys && maxKeyBytes < maxBytes
      ? [maxKeyBytes, `uploaded key logs may have ${formatBytes(MAX_KEY_BYTES)} in all. Start the viewer with --keylog`]
      : [maxBytes, `an upload may have ${formatBytes(maxBytes)}. Use \`quicsift ingest\`, or a higher --max-upload`];
  async function* body(): AsyncIterable<Uint8Array> {
    const announced = Number(request.headers["content-length"] ?? 0);
    try {
      for (let [chunk, length] = [head, 0]; chunk; chunk = (await chunks.next()).value) {
        length += chunk.length;
        if (Math.max(length, announced) > limit) throw new HttpError(413, refusal);
        yield chunk;
      }
    } finally {
      await chunks.return?.();
    }
  }
  if (isKeys) return { keys: decodeTextFile(await buffer(body())) };
  const path = join(folder, `upload-${randomUUID()}`);
  const { preview, input } = replayable({ name, read: body });
  try {
    // It may be a key log, which must not reach the disk.
    if (isCompressed(head)) await unpack(name, preview.read());
    await writeFile(path, input.read(), { flag: "wx", mode: 0o600 });
    return { path };
  } catch (error) {
    await rm(path, { force: true });
    await chunks.return?.();
    if (error instanceof InputError) throw new HttpError(400, error.message);
    throw error instanceof HttpError ? error : new HttpError(500, fileError("the upload", error).message);
  }
}
