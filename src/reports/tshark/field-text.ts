/** Values and lines as `tshark -T fields` prints them. */
import { spawnSync } from "node:child_process";
import { hexNumber, toHex } from "../../base/bytes/bytes.js";
import { printable } from "../../base/text/printable.js";
import type { Occurrence, WiresharkField, WiresharkType } from "../../db/fields/wireshark-field.js";
import { FRAME_FIELDS } from "./frame-fields.js";
import type { HelloFrame } from "./hello-frames.js";
import type { Layout } from "./layout.js";

export function preamble(names: string[], { bom, header, separator }: Layout): string {
  return (bom ? "\ufeff" : "") + (header ? `${names.join(separator)}\n` : "");
}

export function lineWriter(names: string[], layout: Layout): (frame: HelloFrame) => string {
  const { separator, occurrence, aggregator, quote } = layout;
  // Of a field that is asked for twice, tshark fills only the last column.
  const columns = names.map((name, at) => (names.lastIndexOf(name) === at ? FRAME_FIELDS.get(name) : undefined));
  function cellOf(frame: HelloFrame, [type, read]: WiresharkField<HelloFrame>): string {
    const all = read(frame);
    if (all.length === 0) return "";
    if (occurrence === "a" && all.length > 1)
      return quote + all.map((value) => textOf(value, type)).join(aggregator) + quote;
    return quote + textOf(all[occurrence === "l" ? all.length - 1 : 0], type) + quote;
  }
  return (frame) => `${columns.map((column) => (column ? cellOf(frame, column) : "")).join(separator)}\n`;
}

const ESCAPES: Record<string, string> = { "\b": "\\b", "\f": "\\f", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function textOf(value: Occurrence, { type, digits, separator, isDate }: WiresharkType): string {
  if (value instanceof Uint8Array)
    return value.length === 0 ? "<MISSING>" : toHex(value).replace(/..\B/g, `$&${separator ?? ""}`);
  if (typeof value === "string") {
    if (!/[^ -~]/.test(value)) return value;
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
