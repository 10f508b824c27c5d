import { type Database, statement } from "./database.js";

/** How far apart a QUIC attempt and a TCP hello may be, either way: browsers race the two. */
const WINDOW_NS = 10_000_000_000;

const CLEAR = "UPDATE records SET fell_back = 0 WHERE capture_id = ? AND outcome NOTNULL AND fell_back ISNULL";

// A sliding window costs a sort, where a join would be quadratic in one client's hellos for one name.
const MARK = `
  WITH span AS (SELECT min(time_ns) AS first, max(time_ns) AS last FROM records WHERE capture_id = ?),
  nearby AS (
    SELECT r.id, r.time_ns, r.outcome, r.transport, r.fell_back, count(r.transport) OVER (
      PARTITION BY n.host_key, r.client_ip, c.sensor ORDER BY r.time_ns
      RANGE BETWEEN ${WINDOW_NS} PRECEDING AND ${WINDOW_NS} FOLLOWING
    ) AS tcp_hellos
    FROM span
    JOIN records r ON r.time_ns BETWEEN first - ${2 * WINDOW_NS} AND last + ${2 * WINDOW_NS}
    JOIN server_names n ON n.id = r.name_id
    JOIN captures c ON c.id = r.capture_id
    WHERE n.host_key NOTNULL AND (r.transport NOTNULL OR r.outcome != 'established' OR r.fell_back)
  ),
  results AS (
    SELECT id, CASE WHEN outcome != 'established' AND tcp_hellos > 0 THEN 1 WHEN fell_back NOTNULL THEN 0 END AS fell_back
    FROM nearby, span
    WHERE transport ISNULL AND time_ns BETWEEN first - ${WINDOW_NS} AND last + ${WINDOW_NS}
  )
  UPDATE records SET fell_back = results.fell_back FROM results
  WHERE records.id = results.id AND records.fell_back IS NOT results.fell_back`;

/**
 * Works out `fell_back` for the time that a capture covers. The two hellos may be in different captures of one sensor,
 * as they are when a file was rotated between them. Does nothing in a database without TCP.
 */
export function markFallbacks(database: Database, captureId: number, wasTcpRead: boolean): void {
  if (wasTcpRead) statement(database, CLEAR).run(captureId);
  if (wasTcpRead || statement(database, "SELECT 1 FROM captures WHERE read_tcp").get())
    statement(database, MARK).run(captureId);
}
