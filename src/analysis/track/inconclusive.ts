/** Why an `unanswered` or `unfinished` is no evidence of a failure. db/fields/inconclusive.ts says the same in SQL. */
import { millisecondsBetween, type Time } from "../../wire/capture/frame.js";
import { type BlindSpot, isPastInitials } from "./capture-traits.js";
import type { Handshake } from "./handshake.js";
import { outcomeOf } from "./outcome.js";

export const INCONCLUSIVE_REASONS = ["no_answers", "filtered", "capture_ends", "superseded", "limit"] as const;
export type Inconclusive = (typeof INCONCLUSIVE_REASONS)[number];

/** A client waits this long before it first repeats its hello (RFC 9002 6.2.2). */
export const FIRST_TIMEOUT_MS = 1000;

/** A capture that has been read to its end. */
export interface WholeCapture {
  blindSpot: BlindSpot | null;
  frames: number;
  end: Time | null;
}

/** Without `capture`, only the reasons that the rest of it cannot change. */
export function inconclusiveOf(handshake: Handshake, capture?: WholeCapture): Inconclusive | null {
  const outcome = outcomeOf(handshake);
  if (outcome !== "unanswered" && outcome !== "unfinished") return null;
  if (handshake.isSuperseded) return "superseded";
  const { close, icmp, serverIcmpError, answeredFrom, serverIp } = handshake;
  if (close || icmp || serverIcmpError || (answeredFrom && answeredFrom !== serverIp)) return null;
  if (handshake.isCutShort) return "limit";
  if (!capture) return null;
  const { blindSpot, frames, end } = capture;
  if (blindSpot === "no_answers" && outcome === "unanswered") return blindSpot;
  if (blindSpot === "filtered" && isPastInitials(handshake)) return blindSpot;
  if (!handshake.time || !end || millisecondsBetween(handshake.time, end) >= FIRST_TIMEOUT_MS) return null;
  // A file that ends with a handshake's own last word may have been recorded for long after it.
  const mayBeOver = (handshake.sentHandshake || handshake.retransmissions > 0) && handshake.frames.includes(frames);
  return mayBeOver ? null : "capture_ends";
}
