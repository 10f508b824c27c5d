/** For the commands that print sentences rather than rows. */
import { printable } from "../../base/text/printable.js";
import { choice } from "../command.js";
import { dim, green, red, type Style, terminalWidth, wrap, yellow } from "./style.js";

/** `table` is what the other commands call their form for people. */
export const proseOption = {
  format: choice("format", "How to print. Default: text", ["text", "table", "json", "jsonl"]),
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

/** Groups of lines, with an empty line between those that have any. */
export function paragraphs(groups: readonly string[][]): string {
  return groups
    .filter(({ length }) => length > 0)
    .map((lines) => `${lines.join("\n")}\n`)
    .join("\n");
}
