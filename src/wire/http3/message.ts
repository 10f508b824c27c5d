/** What the fields of a request or a response mean (RFC 9114 4.3). */
import type { FieldLine } from "./primitives.js";

/** The value of the first field with the name. */
export function valueIn(lines: readonly FieldLine[] | undefined, name: string): string | null {
  return lines?.find((line) => line.name.text === name)?.value.text ?? null;
}

export function authorityIn(lines: readonly FieldLine[] | undefined): string | null {
  return valueIn(lines, ":authority") ?? valueIn(lines, "host");
}

export function statusIn(lines: readonly FieldLine[] | undefined): number | null {
  const status = valueIn(lines, ":status") ?? "";
  return /^\d{3}$/.test(status) ? Number(status) : null;
}

/** A field section in a few words. */
export function startLineOf(lines: readonly FieldLine[]): string {
  const method = valueIn(lines, ":method");
  if (method === null) return valueIn(lines, ":status") ?? "trailers";
  return `${method} ${authorityIn(lines) ?? ""}${valueIn(lines, ":path") ?? ""}`;
}
