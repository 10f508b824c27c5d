/** What deserves attention among many handshakes. */

import { formatCount, plural } from "../../base/text/words.js";
import { OUTCOMES } from "../../db/query/census.js";
import { type Database, statement } from "../../db/store/database.js";
import { versionText } from "./steps.js";
import { KINDS, type Score, type Tally } from "./tally.js";

export interface Attention {
  /** Stable, for scripts. */
  id: string;
  count: number;
  text: string;
  /** Lists those handshakes, among the ones that were summarized. */
  filter: string;
}

/** Of each sort. */
const MAX_LINES = 3;

/** Among many handshakes, a name that failed once or twice is noise. */
const leastFailures = ({ total }: Tally): number => (total > 100 ? 3 : 1);

function worst<T extends Score>(scores: readonly T[], tally: Tally): T[] {
  return scores
    .filter(({ count, failed }) => failed * 2 > count && failed >= leastFailures(tally))
    .sort((a, b) => b.failed - a.failed)
    .slice(0, MAX_LINES);
}

const failing = (id: string, subject: string, test: string, { count, failed }: Score): Attention => ({
  id,
  count: failed,
  text: `${subject}: ${formatCount(failed)} of ${formatCount(count)} not established`,
  filter: `${test} and outcome != established`,
});

/** Spellings that a filter takes for one name count as one. */
function failingNames(database: Database, tally: Tally): Attention[] {
  const { count, failed } = tally.names;
  const ids = [...failed.keys()]
    .filter((id) => id > 0 && failed[id] * 2 > count[id])
    .sort((a, b) => failed[b] - failed[a]);
  const spellings = statement<{ id: number; name: string }>(
    database,
    "SELECT id, name FROM server_names WHERE host_key = (SELECT host_key FROM server_names WHERE id = ?) ORDER BY id",
  );
  const byName = new Map<string, Score & { name: string }>();
  for (const id of ids.slice(0, 20 * MAX_LINES)) {
    const same = spellings.all(id);
    const sum = (counts: Uint32Array): number => same.reduce((total, other) => total + counts[other.id], 0);
    if (same.length > 0) byName.set(same[0].name, { name: same[0].name, count: sum(count), failed: sum(failed) });
  }
  return worst([...byName.values()], tally).map((score) =>
    failing("failing_name", score.name, `sni == ${JSON.stringify(score.name)}`, score),
  );
}

function failingServers(tally: Tally): Attention[] {
  const scores = [...tally.servers].map(([ip, score]) => ({ ip, ...score }));
  return worst(scores, tally).map((score) =>
    failing("failing_server", `Server ${score.ip}`, `server_ip == ${score.ip}`, score),
  );
}

/** By outcome: an id, the field that holds the detail, and the words for it. */
const DETAILS: Record<string, [id: string, field: string, words: (detail: string) => string]> = {
  version_mismatch: [
    "version_refused",
    "quic_version",
    (version) => `in ${versionText(Number(version))} got only Version Negotiation`,
  ],
  refused: ["server_alert", "close_alert", (alert) => `refused with ${alert}`],
  aborted: ["client_alert", "close_alert", (alert) => `aborted with ${alert}`],
  unreachable: ["icmp_error", "icmp_error", (error) => `drew the ICMP error ${error}`],
};

function failureDetails({ details }: Tally): Attention[] {
  const ranked = [...details].sort((a, b) => b[1] - a[1]).map(([key, count]) => ({ parts: key.split(" "), count }));
  return Object.entries(DETAILS).flatMap(([outcome, [id, field, words]]) =>
    ranked
      .filter(({ parts }) => parts[0] === outcome)
      .slice(0, MAX_LINES)
      .map(({ parts: [, detail], count }) => ({
        id,
        count,
        text: `${plural(count, "handshake")} ${words(detail)}`,
        filter: `outcome == ${outcome} and ${field} == ${field === "quic_version" ? detail : `"${detail}"`}`,
      })),
  );
}

export function attentionOf(database: Database, tally: Tally): Attention[] {
  const countOf = (kind: string): number => tally.kinds[KINDS.indexOf(kind)];
  const judged = OUTCOMES.reduce((sum, outcome) => sum + countOf(outcome), 0);
  const ifMost = (kind: string): number => (countOf(kind) * 2 > judged ? countOf(kind) : 0);
  const line = (id: string, count: number, noun: string, rest: string, filter: string): Attention[] =>
    count > 0 ? [{ id, count, text: `${plural(count, noun)} ${rest}`, filter }] : [];
  const isBlocked = countOf("established") === 0 && ifMost("unanswered") > 0;
  return [
    ...line(
      "fell_back",
      tally.fellBack,
      "attempt",
      `fell back to TCP${isBlocked ? ": QUIC seems to be blocked here" : ""}`,
      "fell_back",
    ),
    ...line(
      "mostly_unanswered",
      ifMost("unanswered"),
      "handshake",
      "got no answer: UDP is dropped, or the capture holds one direction only",
      "outcome == unanswered",
    ),
    ...line(
      "mostly_unfinished",
      ifMost("unfinished"),
      "handshake",
      "got an answer but no end: the capture may lack the later packets",
      "outcome == unfinished",
    ),
    ...failingNames(database, tally),
    ...failingServers(tally),
    ...failureDetails(tally),
    ...[...tally.imitators].flatMap(([stack, count]) =>
      line("imitator", count, "hello", `only imitated ${stack}`, `imitates == "${stack}"`),
    ),
    ...line(
      "truncated",
      tally.truncated,
      "hello",
      "cut by the snap length: capture with `tcpdump -s 0`",
      "status == truncated",
    ),
    ...line(
      "outdated",
      countOf("outdated"),
      "handshake",
      "stored by an earlier release, without an outcome: ingest their captures again",
      "not outcome and transport == quic and not gquic_tags",
    ),
  ];
}
