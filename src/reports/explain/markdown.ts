/** An explanation in Markdown, for a ticket. The viewer's page uses this too, so it imports nothing of Node's. */
import { markdownCode, markdownTable, markdownText } from "../../base/text/markdown.js";
import { formatDuration, paragraphs } from "../../base/text/words.js";
import { abridged, repeatsOf } from "./ladder-text.js";
import type { Explanation, PacketLine } from "./model.js";

/** Our sentences set commands as code. Captured text in them that does the same is as harmless there. */
const sentence = (text: string): string =>
  text
    .split(/(?<=^|[ (])`([^`]+)`(?=$|[ .,;:)])/)
    .map((part, index) => (index % 2 === 1 ? markdownCode(part) : markdownText(part)))
    .join("");

function ladderTable(ladder: readonly PacketLine[]): string[] {
  const row = (packet: PacketLine) => {
    const { frame, times_ms, from, text } = packet;
    return [
      frame,
      times_ms.length > 0 ? formatDuration(times_ms[0]) : "",
      from,
      `${text} ${repeatsOf(packet)}`.trimEnd(),
    ];
  };
  const [start, leftOut, end] = abridged(ladder);
  const gap = leftOut > 0 ? [["", "", "", `${leftOut} more steps`]] : [];
  return markdownTable(["Frame", "Time", "From", "Packet"], [...start.map(row), ...gap, ...end.map(row)]);
}

export function explanationMarkdown({ id, outcome, verdict, facts, ladder, causes, notes }: Explanation): string {
  return paragraphs([
    [`## ${markdownText(`Handshake ${id}${outcome ? `: ${outcome}` : ""}`)}`],
    [markdownText(verdict)],
    facts.map(({ label, text }) => `- **${label}:** ${markdownText(text)}`),
    ladder.length > 0 ? ladderTable(ladder) : [],
    causes.length > 0 ? [causes.length === 1 ? "### Likely cause" : "### Possible causes"] : [],
    causes.map(({ text, next }, index) => `${index + 1}. ${sentence(text)} **Next:** ${sentence(next)}`),
    ...notes.map((note) => [`**Note:** ${sentence(note)}`]),
  ]);
}
