import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export const sample = (name) => join(ROOT, "samples", name);
export const fixture = (name) => join(ROOT, "test/fixtures", name);

/** Recordings that are not among the samples are fixtures. */
export function recording(name, ending = "pcap") {
  const path = sample(`${name}.${ending}`);
  return existsSync(path) ? path : fixture(`recorded/${name}.${ending}`);
}

export const hex = (text) => Buffer.from(text.replace(/\s/g, ""), "hex");
export const hexFile = (path) => hex(readFileSync(path, "utf8"));

export const jsonLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

let scratch;

/** A new folder, which is removed when the tests end. */
export function tempFolder() {
  if (!scratch) {
    scratch = mkdtempSync(join(tmpdir(), "quicsift-test-"));
    process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratch, "t"));
}

/** A path in a new folder, with the content if there is any. */
export function tempFile(name, content) {
  const path = join(tempFolder(), name);
  if (content !== undefined) writeFileSync(path, content);
  return path;
}
