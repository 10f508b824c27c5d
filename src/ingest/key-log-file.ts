import { readFileSync } from "node:fs";
import { fileError, InputError } from "../bytes/errors.js";
import { KeyLog } from "../keylog/key-log.js";
import { decodeTextFile } from "../text/text-file.js";
import { plural } from "../text/words.js";

function readFile(path: string): Uint8Array {
  try {
    return readFileSync(path === "-" ? 0 : path);
  } catch (error) {
    throw fileError(path, error);
  }
}

/** No message quotes a line, since it may hold a secret. */
export function readKeyLogs(paths: readonly string[], warn: (message: string) => void): KeyLog | undefined {
  if (paths.length === 0) return undefined;
  const keyLog = new KeyLog();
  for (const path of paths) {
    const { entries, malformed } = keyLog.read(decodeTextFile(readFile(path)));
    if (entries === 0 && malformed.length > 0) {
      throw new InputError(
        `${path}: is not a key log: no line has the form LABEL CLIENT_RANDOM SECRET that SSLKEYLOGFILE writes`,
      );
    }
    if (malformed.length > 0) {
      warn(`${path}: skipped ${plural(malformed.length, "malformed line")}, the first being line ${malformed[0]}`);
    }
  }
  return keyLog;
}
