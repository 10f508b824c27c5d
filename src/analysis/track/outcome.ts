import type { Handshake } from "./handshake.js";

export type Outcome =
  "refused" | "aborted" | "established" | "version_mismatch" | "unfinished" | "unreachable" | "unanswered";

/** What the capture shows of a handshake's end, and no more. docs/outcomes.md is the definition. */
export function outcomeOf(handshake: Handshake): Outcome | null {
  if (handshake.kind !== "ietf") return null;
  if (handshake.isRefused) return "refused";
  if (handshake.isAborted) return "aborted";
  if (handshake.isEstablished) return "established";
  if (handshake.serverEngaged) return "unfinished";
  if (handshake.versionNegotiation) return "version_mismatch";
  if (handshake.answered) return "unfinished";
  return handshake.icmp ? "unreachable" : "unanswered";
}

/** From the first Initial to the client's first 1-RTT packet. */
export function handshakeMsOf(handshake: Handshake): number | null {
  return outcomeOf(handshake) === "established" ? handshake.establishedMs : null;
}

export function retransmissionsOf({ kind, retransmissions }: Handshake): number | null {
  return kind === "ietf" ? retransmissions : null;
}
