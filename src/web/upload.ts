import { randomUUID } from "node:crypto";
import { open, rm } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import { fileError } from "../base/bytes/errors.js";
import { formatBytes } from "../base/text/words.js";
import { HttpError } from "./pool.js";

/** Puts a request's body into the folder, under a name of our own, and returns its path. */
export async function saveUpload(request: IncomingMessage, folder: string, maxBytes: number): Promise<string> {
  const tooLarge = new HttpError(
    413,
    `an upload may have ${formatBytes(maxBytes)}. Use \`quicsift ingest\`, or a higher --max-upload`,
  );
  if (Number(request.headers["content-length"]) > maxBytes) throw tooLarge;
  const path = join(folder, `upload-${randomUUID()}`);
  const file = await open(path, "wx", 0o600);
  try {
    let length = 0;
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      length += chunk.length;
      if (length > maxBytes) throw tooLarge;
      await file.appendFile(chunk);
    }
    return path;
  } catch (error) {
    await rm(path, { force: true });
    throw error === tooLarge ? error : new HttpError(500, fileError("the upload", error).message);
  } finally {
    await file.close();
  }
}
