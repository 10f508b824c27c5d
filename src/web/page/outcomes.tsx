import type { VNode } from "preact";
import { REASONS } from "../../db/query/inconclusive-text.js";

/** From the best to the worst. Each has a colour in base.css. */
const MEANINGS: Record<string, string> = {
  established: "The client sent a 1-RTT packet",
  unfinished: "The server answered, but the capture shows no end",
  aborted: "The client closed after the server had answered",
  refused: "The server closed during the handshake",
  version_mismatch: "Version Negotiation was the only answer",
  unreachable: "An ICMP error was the only answer",
  unanswered: "Nothing came from the other side",
};

export const OUTCOMES = Object.keys(MEANINGS);

/** Null is for TCP, Google QUIC, and what was ingested before there were outcomes. */
export const colorNameOf = (outcome: string | null): string => `--${outcome?.replace("_", "-") ?? "no-outcome"}`;

type Props = { outcome: string | null; reason?: unknown; words?: string };

/** The word always goes with the colour, which not everyone can tell apart. */
export function Outcome({ outcome: stored, reason, words }: Props): VNode {
  const outcome = reason ? "inconclusive" : stored;
  const title = reason ? `It reads ${stored}, but ${REASONS[String(reason)].why}` : MEANINGS[outcome ?? ""];
  return (
    <span class="outcome clip" style={{ "--outcome": `var(${colorNameOf(outcome)})` }} title={title}>
      {words ?? outcome ?? "no outcome"}
    </span>
  );
}
