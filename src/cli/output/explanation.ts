import { printable } from "../../base/text/printable.js";
import { formatDuration, paragraphs } from "../../base/text/words.js";
import { abridged, repeatsOf } from "../../reports/explain/ladder-text.js";
import type { Explanation, PacketLine } from "../../reports/explain/model.js";
import { hanging, outcomeStyle } from "./prose.js";
import { bold, dim, pad, red, terminalWidth, widthOf } from "./style.js";

const ARROWS = { client: "client →", server: "← server", network: "←" };

function ladderLines(ladder: readonly PacketLine[]): string[] {
  const width = Math.max(5, ...ladder.map(({ frame }) => String(frame).length));
  const columns = (frame: string, time: string): string => `  ${pad(frame, width, true)}  ${pad(time, 7, true)}  `;
  const line = (packet: PacketLine): string[] => {
    const { frame, times_ms, from, text, is_trouble } = packet;
    const start = columns(String(frame), times_ms.length > 0 ? formatDuration(times_ms[0]) : "");
    const [arrow, repeats] = [pad(ARROWS[from], 10), repeatsOf(packet)];
    const main = `${dim(start)}${arrow}${is_trouble ? red(text) : text}`;
    const fits = !repeats || widthOf(`${start}${arrow}${text}  ${repeats}`) <= (terminalWidth() ?? Infinity);
    return fits ? [`${main}  ${dim(repeats)}`.trimEnd()] : [main, dim(" ".repeat(start.length + 12) + repeats)];
  };
  const [start, leftOut, end] = abridged(ladder);
  const gap = leftOut > 0 ? [dim(`${columns("", "")}${leftOut} more steps`)] : [];
  return [dim(columns("frame", "time").trimEnd()), ...start.flatMap(line), ...gap, ...end.flatMap(line)];
}

export function explanationText({ id, outcome, verdict, facts, ladder, causes, notes }: Explanation): string {
  const labelWidth = Math.max(...facts.map(({ label }) => label.length));
  const isSingle = causes.length === 1;
  const sections = [
    [
      bold(`Handshake ${id}${outcome ? `: ${outcomeStyle(outcome)(printable(outcome))}` : ""}`),
      ...hanging("", verdict),
    ],
    facts.flatMap(({ label, text }) => hanging(`  ${pad(label, labelWidth)}  `, text)),
    ladder.length > 0 ? ladderLines(ladder) : [],
    causes.flatMap(({ text, next }, index) => [
      ...(index === 0 ? [bold(isSingle ? "Likely cause" : "Possible causes")] : []),
      ...hanging(isSingle ? "  " : `  ${index + 1}. `, text),
      ...hanging(isSingle ? "  Next: " : "     Next: ", next),
    ]),
    notes.flatMap((note) => hanging("Note: ", note)),
  ];
  return paragraphs(sections);
}
