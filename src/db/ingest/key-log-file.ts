import { InputError } from "../../base/bytes/errors.js";
import { readTextFile } from "../../base/text/text-file.js";
import { plural } from "../../base/text/words.js";
import { isPem } from "../../wire/ech/pem.js";
import { KeyLog } from "../../wire/keylog/key-log.js";

/** A command may need its option's files twice, and one may be a pipe. */
const alreadyRead = new WeakMap<readonly string[], KeyLog>();

/** Each file is a key log, an ECH key or both. No message quotes a line, since it may hold a secret. */
export function readKeyLogs(paths: readonly string[], warn: (message: string) => void): KeyLog | undefined {
  if (paths.length === 0 || alreadyRead.has(paths)) return alreadyRead.get(paths);
  const keyLog = new KeyLog();
  for (const path of paths) {
    const text = readTextFile(path, "a key log");
    const { entries, malformed } = keyLog.read(text);
    if (isPem(text)) {
      keyLog.readEchKeys(text, path);
      continue;
    }
    if (entries === 0 && malformed.length > 0) {
      throw new InputError(
        `${path}: is not a key log: no line has the form LABEL CLIENT_RANDOM SECRET that SSLKEYLOGFILE writes. Nor is it an ECH key in PEM form`,
      );
    }
    if (malformed.length > 0) {
      warn(`${path}: skipped ${plural(malformed.length, "malformed line")}, the first being line ${malformed[0]}`);
    }
  }
  alreadyRead.set(paths, keyLog);
  return keyLog;
}
