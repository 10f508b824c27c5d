import type { Json } from "../bytes/json.js";

/** What moves a cursor, changes colours, or reorders or hides text. */
const UNSAFE = /[\p{Cc}\p{Cf}\u2028\u2029]/gu;
/** Most text is plain ASCII, which this tells many times faster. */
const NOT_PLAIN = /[^ -~]/;
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

/** Captured text, made safe to show: such characters become `\x1b` or `\u{202e}`. */
export function printable(text: string): string {
  if (!NOT_PLAIN.test(text)) return text;
  return text.replace(UNSAFE, (character) => {
    const code = character.codePointAt(0) ?? 0;
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u{${code.toString(16).padStart(4, "0")}}`;
  });
}

/** JSON that is safe to show too. JSON.stringify alone leaves DEL, the C1 controls and direction marks as they are. */
export function printableJson(value: unknown, indent?: number): string {
  if (typeof value === "string" && !NEEDS_ESCAPE.test(value)) return `"${value}"`;
  return typeof value === "number" ? JSON.stringify(value) : printableJsonText(JSON.stringify(value, null, indent));
}

const escapeUnit = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;

export function printableJsonText(json: string): string {
  // The quickest test for ASCII. The viewer's page has no Buffer, and goes the long way.
  if (globalThis.Buffer?.byteLength(json) === json.length && !json.includes("\x7f")) return json;
  return json.replace(UNSAFE, (character) =>
    character === "\n" ? character : character.split("").map(escapeUnit).join(""),
  );
}

/** `"key":json`, for an object that is put together as text. Joined, since V8 walks a concatenation at every use. */
export const jsonMember = (key: string, json: string): string => ['"', key, '":', json].join("");

export function cellText(value: Json): string {
  if (typeof value === "string") return value;
  if (value === null) return "";
  if (Array.isArray(value)) return value.map(cellText).join(",");
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}
