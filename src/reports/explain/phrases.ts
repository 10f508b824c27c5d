/** For writing causes down. */
import type { Cause } from "./model.js";

export const cause = (id: string, text: string, next: string): Cause => ({ id, text, next });

/** At most six, and no GREASE. */
export function listed(items: readonly string[]): string {
  const real = items.filter((item) => item !== "GREASE");
  return (real.slice(0, 6).join(", ") || "none") + (real.length > 6 ? ` and ${real.length - 6} more` : "");
}

export const when = (condition: unknown, ...causes: Cause[]): Cause[] => (condition ? causes : []);
export const causeIf = (test: unknown, ...words: Parameters<typeof cause>): Cause[] => when(test, cause(...words));
