import { FIRST_TIMEOUT_MS } from "../../analysis/track/inconclusive.js";
import { FLAGS } from "../store/flags.js";

const SENT_HANDSHAKE = `r.flags & ${FLAGS.sent_handshake}`;
const PAST_INITIALS = `(${SENT_HANDSHAKE} OR r.chosen_suite NOTNULL AND r.retransmissions = 0)`;
const HAS_LAST_FRAME = `iif(r.flags & ${FLAGS.continued}, 0,
  whole.frames - r.frame IN (SELECT value FROM json_each(coalesce(r.frames, '[0]'))))`;

/**
 * `inconclusiveOf` on `records r`. It is worked out when it is asked for, so that a capture's next packets change one
 * row of `captures` and no record. A client that repeated its hello and turned to TCP is a failure in any capture.
 * `capturesWith` gives SQL for the ids of the captures with a blind spot.
 */
export const inconclusiveSql = (capturesWith: (blindSpot: string) => string): string => `CASE
  WHEN r.outcome IN ('unanswered', 'unfinished') THEN CASE
  WHEN r.flags & ${FLAGS.superseded} THEN 'superseded'
  WHEN coalesce(r.close, r.icmp_error, r.server_icmp_error, r.answered_from) NOTNULL
    OR r.fell_back AND r.retransmissions > 0 THEN NULL
  WHEN r.flags & ${FLAGS.cut_short} THEN 'limit'
  WHEN r.capture_id IN (${capturesWith("no_answers")}) AND r.outcome = 'unanswered' THEN 'no_answers'
  WHEN r.capture_id IN (${capturesWith("filtered")}) AND ${PAST_INITIALS} THEN 'filtered'
  ELSE (SELECT 'capture_ends' FROM captures whole WHERE whole.id = r.capture_id
    AND seen_until_ns - r.time_ns < ${FIRST_TIMEOUT_MS * 1e6}
    AND NOT ((${SENT_HANDSHAKE} OR r.retransmissions > 0) AND ${HAS_LAST_FRAME}))
  END END`;

export const capturesWith = (blindSpot: string): string => `SELECT id FROM captures WHERE blind_spot = '${blindSpot}'`;
export const INCONCLUSIVE = inconclusiveSql(capturesWith);
