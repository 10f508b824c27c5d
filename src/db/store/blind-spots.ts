/** The columns of `captures` on which the field `inconclusive` rests. */
import { blindSpotOf, type CaptureTraits, joinTraits } from "../../analysis/track/capture-traits.js";
import { FIRST_TIMEOUT_MS } from "../../analysis/track/inconclusive.js";
import { type Capture, timeIn } from "./captures.js";
import { type Database, statement } from "./connection.js";

export type Judgement = Pick<Capture, "traits" | "blind_spot" | "seen_until_ns">;

const FIRST_TIMEOUT_NS = BigInt(FIRST_TIMEOUT_MS) * 1_000_000n;

/** A capture's judgement, with what another file of its series or another reading of it adds. */
export function jointJudgement(capture: Capture, other: Judgement): Judgement {
  const known: CaptureTraits[] = [capture.traits, other.traits].flatMap((json) => (json ? [JSON.parse(json)] : []));
  if (known.length === 0) return {};
  const traits = joinTraits(known[0], known[1] ?? known[0], timeIn(capture.last_time_ns));
  let seenUntil = capture.seen_until_ns ?? other.seen_until_ns;
  if (capture.last_time_ns && seenUntil && other.seen_until_ns && BigInt(other.seen_until_ns) > BigInt(seenUntil)) {
    // Any later time would say the same of its handshakes, and make each new file change all the older ones.
    const enough = BigInt(capture.last_time_ns) + FIRST_TIMEOUT_NS;
    seenUntil = BigInt(other.seen_until_ns) < enough ? other.seen_until_ns : String(enough);
  }
  return { traits: JSON.stringify(traits), blind_spot: blindSpotOf(traits), seen_until_ns: seenUntil };
}

/** Stores the joint judgement. Returns the capture with it, or nothing if it is what it was. */
export function addJudgement(database: Database, capture: Capture, other: Judgement): Capture | undefined {
  const joint = { ...capture, ...jointJudgement(capture, other) };
  if (joint.traits === capture.traits && joint.seen_until_ns === capture.seen_until_ns) return undefined;
  const update = statement(database, "UPDATE captures SET traits = ?, blind_spot = ?, seen_until_ns = ? WHERE id = ?");
  update.run(joint.traits, joint.blind_spot, joint.seen_until_ns, joint.id);
  return joint;
}
