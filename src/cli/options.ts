/** The options that several commands share. */

import { useZone } from "../base/text/zone.js";
import type { Selection } from "../db/filter/selection.js";
import { choice, count, flag, last, text, texts } from "./command.js";
import { readWatchList } from "./watch-list-file.js";

export const FORMATS = ["table", "json", "jsonl", "csv", "tsv", "markdown"] as const;
export type OutputFormat = (typeof FORMATS)[number];

/** The formats for people, which show chosen columns in their own way. */
export const isTable = (format: OutputFormat): format is "table" | "markdown" =>
  format === "table" || format === "markdown";

export const databaseOption = { db: text("The database. Default: $QUICSIFT_DB, else ./quicsift.db") };

/** For the commands that find handshakes in a capture. */
export const captureOptions = {
  read: texts("Captures, or folders of them. They may also be named without -r", "r"),
  keylog: texts("Key logs (SSLKEYLOGFILE) or ECH keys (PEM): files, or a folder", "ech-key"),
  tcp: flag("Also read TLS ClientHellos over TCP"),
  gquic: flag("Also read Google QUIC without TLS (Q024 to Q050)"),
};

export const readingOptions = { ...databaseOption, ...captureOptions };

export const outputOption = { output: text("The file to write. Default: stdout", ["o", "w", "write"]) };

export const formatOption = { format: choice("format", "How to print. Default: table", FORMATS) };

export const limitOption = { limit: count("limit", "At most so many rows", 0) };

export const zoneOption = {
  tz: {
    ...text("The zone for times that you type, and in tables: Europe/Berlin, +02:00 or local. Default: UTC"),
    coerce: (value: string | string[]): string => useZone(last(value)),
  },
};

export const selectionOptions = {
  filter: texts("A display filter, in Wireshark's syntax", "Y"),
  sni: texts("A server name, with * and ? as wildcards; repeatable"),
  "sni-file": {
    ...texts("A file of such names: a list, a table or a hosts file; - is standard input; repeatable"),
    coerce: (value: string | string[]) => [value].flat().flatMap(readWatchList),
  },
  alpn: texts("An offered protocol, with * and ? as wildcards; repeatable"),
  since: text("From this time on: a date or time, today, yesterday, epoch seconds, or an age like 2h"),
  until: text("Up to and including this time or day"),
  ...zoneOption,
} satisfies Record<Exclude<keyof Selection, "sniFile"> | "sni-file" | "tz", unknown>;

export const treeOptions = {
  keys: flag("Show each Initial's key schedule, step by step"),
  hex: flag("Add hex dumps: as sent, decrypted, and reassembled", "x"),
  ...formatOption,
} as const;

export function databasePath({ db }: { db?: string }): string {
  return db ?? (process.env.QUICSIFT_DB || "quicsift.db");
}

export function isRemote(path: string): boolean {
  return /^[a-z][a-z0-9+]*:\/\//i.test(path);
}
