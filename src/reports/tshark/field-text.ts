/** Values and lines as `tshark -T fields` prints them. */
import { spawnSync } from "node:child_process";
import { hexNumber, toHex } from "../../base/bytes/bytes.js";
import { printable } from "../../base/text/printable.js";
import type { Occurrence, WiresharkType } from "../../db/fields/wireshark-field.js";
import { FRAME_FIELDS } from "./frame-fields.js";
import type { HelloFrame } from "./hello-frames.js";
import type { Layout } from "./layout.js";

export function preamble(names: string[], { bom, header, separator }: Layout): string {
  return (bom ? "\ufeff" : "") + (header ? `${names.join(separator)}\n` : "");
}

export function lineOf(
  frame: HelloFrame,
  names: string[],
  { separator, occurrence, aggregator, quote }: Layout,
): string {
  const cells = names.map((name, column) => {
    const [type, read] = FRAME_FIELDS.get(name) ?? [];
    // Of a field that is asked for twice, tshark fills only the last column.
    const all =
      type && read && names.lastIndexOf(name) === column ? read(frame).map((value) => textOf(value, type)) : [];
    const chosen = occurrence === "a" ? all : occurrence === "f" ? all.slice(0, 1) : all.slice(-1);
    return chosen.length === 0 ? "" : quote + chosen.join(aggregator) + quote;
  });
  return `${cells.join(separator)}\n`;
}

const ESCAPES: Record<string, string> = { "\b": "\\b", "\f": "\\f", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function textOf(value: Occurrence, { type, digits, separator, isDate }: WiresharkType): string {
  if (value instanceof Uint8Array)
    return value.length === 0 ? "<MISSING>" : toHex(value).replace(/..\B/g, `$&${separator ?? ""}`);
  if (typeof value === "string") {
    const text = value.replace(/[\b\f\n\r\t]/g, (control) => ESCAPES[control]);
    // tshark lets the other control characters through, which a terminal would obey.
    return process.stdout.isTTY ? printable(text) : text;
  }
  if (typeof value === "boolean") return value ? "1" : "0";
  if (type !== "time" && type !== "number") return digits ? hexNumber(value, digits) : String(value);
  const [, sign, seconds, fraction] = /^(-?)(\d*?)(\d{1,9})$/.exec(String(value)) ?? [];
  const nanos = fraction.padStart(9, "0");
  return isDate ? localTime(new Date(Number(seconds) * 1000), nanos) : `${sign}${seconds || 0}.${nanos}`;
}

/** `Mar  4, 2026 12:00:00.000000000 CET` */
function localTime(date: Date, fraction: string): string {
  const [, month, day, year, clock] = date.toString().split(" ");
  return `${month} ${day.replace(/^0/, " ")}, ${year} ${clock}.${fraction} ${zoneAbbreviation(date)}`;
}

const abbreviations = new Map<number, string>();

/** tshark has it from the C library. JavaScript knows only the American ones, so `date` is asked where there is one. */
function zoneAbbreviation(date: Date): string {
  const offset = date.getTimezoneOffset();
  let name = abbreviations.get(offset);
  if (!name) {
    const seconds = date.getTime() / 1000;
    const moment = process.platform === "linux" ? ["-d", `@${seconds}`] : ["-r", String(seconds)];
    const answer =
      process.platform === "win32" ? "" : spawnSync("date", [...moment, "+%Z"], { encoding: "utf8" }).stdout;
    name = answer?.trim() || date.toString().replace(/.*\(|\)/g, "");
    abbreviations.set(offset, name);
  }
  return name;
}
