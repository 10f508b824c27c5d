// Key logs, and the recordings in fixtures/keys that go with them.
import { readFileSync } from "node:fs";
import { fixture, tempFile } from "./files.js";

export const keyed = (name) => fixture(`keys/${name}`);

/** A copy of a key log without the lines that match. */
export const keyLogWithout = (path, pattern) =>
  tempFile(
    "partial.keys",
    readFileSync(path, "utf8").replace(/^.*\n/gm, (line) => (pattern.test(line) ? "" : line)),
  );
