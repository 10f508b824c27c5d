import { closeSync, existsSync, openSync, readdirSync, readSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError, withFileErrors } from "../../base/bytes/errors.js";
import { groupBy } from "../../base/bytes/group-by.js";
import { decodeTextFile, readTextFile } from "../../base/text/text-file.js";
import { plural } from "../../base/text/words.js";
import { isPem } from "../../wire/ech/pem.js";
import { KeyLog } from "../../wire/keylog/key-log.js";

/** A command may need its option's files twice, and one may be a pipe. */
const alreadyRead = new WeakMap<readonly string[], KeyLog>();

export const HEAD_BYTES = 16 * 1024;

const statsOf = (path: string): Stats | undefined => (existsSync(path) ? statSync(path) : undefined);

/** Whether a regular file starts as a key log or an ECH key does. A client that never connected leaves an empty one. */
export function holdsKeys(path: string): boolean {
  if (!statsOf(path)?.isFile()) return false;
  const head = Buffer.alloc(HEAD_BYTES);
  const descriptor = withFileErrors(path, () => openSync(path, "r"));
  const text = decodeTextFile(head.subarray(0, readSync(descriptor, head)));
  closeSync(descriptor);
  if (/^(#.*\s*)?$/.test(text)) return !/\.p?cap/.test(path);
  return isKeyText(text);
}

/** Of a file's first HEAD_BYTES. A pcapng may have a key log inside it, but is not text. */
export const isKeyText = (text: string): boolean =>
  !text.includes("\0") && /^\w+_\w+[ \t]+[0-9a-f]{64}[ \t]+[0-9a-f]{32}|-----BEGIN ECHCONFIG/im.test(text);

/** A folder stands for the keys in it and below it, whatever else it holds. */
export function keyFilesAt(path: string): string[] {
  if (path === "-" || !statsOf(path)?.isDirectory()) return [path];
  const names = withFileErrors(path, () => readdirSync(path, { recursive: true, encoding: "utf8" }));
  const files = names
    .sort()
    .map((name) => join(path, name))
    .filter(holdsKeys);
  if (files.length === 0) throw new InputError(`${path}: holds no key log and no ECH key`);
  return files;
}

const KEY_LOG_NAME = /\.(keys|keylog)$|^(ssl|tls)?[-_.]?key(s|[-_]?log(file)?)(\.(log|txt))?$/i;

/** The key log that seems to belong to the captures, or the folder of several. Only names are looked at. */
export function keyLogsBeside(captures: readonly string[]): string | undefined {
  const stemOf = (name: string): string => name.replace(/(\.\D\w*)+$/, "");
  const paths = captures.filter((path) => statsOf(path)?.isFile() || statsOf(path)?.isDirectory());
  const folderOf = (path: string): string => (statsOf(path)?.isDirectory() ? path : dirname(path));
  for (const [folder, inside] of groupBy(paths, folderOf)) {
    const stems = new Set(inside.map((path) => stemOf(basename(path))));
    const belongs = (name: string): boolean =>
      inside.includes(folder) || stems.has(stemOf(name)) || KEY_LOG_NAME.test(stemOf(name));
    const names = namesIn(folder).filter((name) => KEY_LOG_NAME.test(name) && belongs(name));
    if (names.length > 0) return names.length === 1 ? join(folder, names[0]) : folder;
  }
  return undefined;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return []; // a capture can be readable in a folder that is not
  }
}

/** The text is a key log, an ECH key or both. No message quotes a line, since it may hold a secret. */
export function addKeys(keyLog: KeyLog, text: string, name: string, warn: (message: string) => void): KeyLog {
  const { entries, malformed } = keyLog.read(text);
  if (isPem(text)) keyLog.readEchKeys(text, name);
  else if (entries === 0 && malformed.length > 0) {
    throw new InputError(
      `${name}: is not a key log: no line has the form LABEL CLIENT_RANDOM SECRET that SSLKEYLOGFILE writes. Nor is it an ECH key in PEM form`,
    );
  } else if (malformed.length > 0) {
    warn(`${name}: skipped ${plural(malformed.length, "malformed line")}, the first being line ${malformed[0]}`);
  }
  return keyLog;
}

export function readKeyLogs(paths: readonly string[], warn: (message: string) => void): KeyLog | undefined {
  if (paths.length === 0 || alreadyRead.has(paths)) return alreadyRead.get(paths);
  const keyLog = new KeyLog();
  for (const path of paths.flatMap(keyFilesAt)) addKeys(keyLog, readTextFile(path, "a key log"), path, warn);
  alreadyRead.set(paths, keyLog);
  return keyLog;
}
