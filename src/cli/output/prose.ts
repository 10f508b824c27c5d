/** For the commands that print sentences rather than rows. */
import { printable } from "../../base/text/printable.js";
import { choice } from "../command.js";
import { dim, green, red, type Style, terminalWidth, wrap, yellow } from "./style.js";

/** `table` is what the other commands call their form for people. */
export const proseOption = {
  format: choice("format", "How to print. Default: text", ["text", "table", "json", "jsonl", "markdown"]),
};

export function outcomeStyle(outcome: string): Style {
  if (outcome === "inconclusive") return dim;
  return outcome === "established" ? green : outcome === "unfinished" ? yellow : red;
}

/** Text after a lead, in lines that are indented to match. It may hold captured text. */
export function hanging(lead: string, text: string): string[] {
  const width = terminalWidth();
  const lines = width ? wrap(printable(text), Math.max(20, width - lead.length)) : [printable(text)];
  return lines.map((line, index) => (index === 0 ? lead : " ".repeat(lead.length)) + line);
}
