import { lazy } from "../../base/bytes/lazy.js";

const stringWidth = lazy<typeof import("string-width")>("string-width");

const { NO_COLOR, FORCE_COLOR, TERM, COLUMNS } = process.env;
const hasColor = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : process.stdout.isTTY && TERM !== "dumb");

export type Style = (text: string) => string;

const sgr =
  (on: number, off: number): Style =>
  (text) =>
    hasColor && text !== "" ? `\x1b[${on}m${text}\x1b[${off}m` : text;

export const bold = sgr(1, 22);
export const dim = sgr(2, 22);
export const red = sgr(31, 39);
export const green = sgr(32, 39);
export const yellow = sgr(33, 39);
export const cyan = sgr(36, 39);

/** The terminal's width, or $COLUMNS. Output to a file or a pipe has none, and so is never shortened. */
export function terminalWidth(): number | undefined {
  return (process.stdout.isTTY ? process.stdout.columns : 0) || Number(COLUMNS) || undefined;
}

export function widthOf(text: string): number {
  return /^[ -~…█-▏→↕×]*$/.test(text) ? text.length : stringWidth().default(text);
}

/** `repeat` takes as long as all else that a table's cell needs. */
const SPACES = Array.from({ length: 64 }, (_, count) => Buffer.alloc(count, " ").toString());

export function pad(text: string, width: number, isRight = false, style?: Style): string {
  const missing = Math.max(0, width - widthOf(text));
  const [space, styled] = [SPACES[missing] ?? " ".repeat(missing), style ? style(text) : text];
  return isRight ? space + styled : styled + space;
}

export function shorten(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  const characters = [...text].slice(0, width - 1);
  while (widthOf(characters.join("")) > width - 1) characters.pop();
  return `${characters.join("")}…`;
}

/** Breaks text into lines between words. A `command` stays whole if it fits, and a longer word is cut if `cuts`. */
export function wrap(text: string, width: number, cuts = true): string[] {
  const words = Array.from(text.matchAll(/(?<=^| )((?:`[^`]*`|[^ ])*)/g), ([, word]) => word).flatMap((word) =>
    widthOf(word) > width ? word.split(" ") : word,
  );
  const pieces = new RegExp(`.{1,${cuts ? width : ""}}`, "gu");
  const lines = [""];
  for (const word of words) {
    const line = lines[lines.length - 1];
    if (line !== "" && widthOf(`${line} ${word}`) <= width) lines[lines.length - 1] = `${line} ${word}`;
    else lines.splice(line === "" ? -1 : lines.length, 1, ...(word.match(pieces) ?? [""]));
  }
  return lines;
}
