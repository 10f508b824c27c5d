/** How the terminal and the viewer both word a difference. */
import type { Json } from "../bytes/json.js";
import { summarize } from "../bytes/trace.js";
import { printable } from "../text/printable.js";

const MAX_HEX_DIGITS = 48;

export const FINGERPRINT_NAMES: Record<string, string> = { ja3: "JA3", ja4: "JA4", npf: "NPF", profile: "profile" };

export function valueText(value: Json): string {
  if (value === null) return "-";
  const text = value === true ? "present" : summarize(value) || "empty";
  return printable(
    text.replace(/[0-9a-f]+/g, (hex) =>
      hex.length > MAX_HEX_DIGITS ? `${hex.slice(0, 16)}… (${hex.length / 2} bytes)` : hex,
    ),
  );
}
