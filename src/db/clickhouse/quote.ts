import { escapeBytes } from "../../base/bytes/bytes.js";
import type { Value } from "../filter/filter.js";

/**
 * A value as a ClickHouse literal. Older servers have no query parameters, so every value goes through here. All but
 * plainly harmless characters become \xNN, which leaves nothing to end a string, start a comment or upset a proxy.
 */
export function quote(value: Value): string {
  if (typeof value !== "string") {
    if (typeof value === "number" && !Number.isFinite(value)) throw new RangeError(`${value} has no literal`);
    return String(value);
  }
  return `'${value.replace(/[^\w .:-]+/gu, escapeBytes)}'`;
}
