/** What deserves attention among many handshakes. */

import { AMPLIFICATION_LIMIT } from "../../analysis/track/amplification.js";
import { formatCount, plural } from "../../base/text/words.js";
import { type Attention, caveatsOf } from "../../db/query/caveats.js";
import { COUNT, countOf, countsBy, FIRST_ID, groupsOf, text } from "../../db/query/groups.js";
import { OUTCOMES } from "../../db/query/outcomes.js";
import type { Condition } from "../../db/query/sqlite-dialect.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { type Database, statement } from "../../db/store/database.js";
import { withFirefox } from "../../identity/identify/sender-text.js";
import { isGreaseVersion } from "../../wire/quic/versions.js";
import { versionText } from "./steps.js";
import { NO_OUTCOME } from "./summary-text.js";
import type { Counted, Failures, Totals } from "./totals.js";

/** For each kind of line. */
const MAX_LINES = 3;

/** The keys under which most handshakes failed, those with the most failures first. */
const mostlyFailing = <Key>(destinations: Iterable<[Key, Failures]>, limit = MAX_LINES): [Key, Failures][] =>
  [...destinations]
    .filter(([, { attempts, failed }]) => failed * 2 > attempts)
    .sort(([, a], [, b]) => b.failed - a.failed)
    .slice(0, limit);

const failing = (id: string, subject: string, test: string, { attempts, failed }: Failures): Attention => ({
  id,
  count: failed,
  text: `${subject}: ${formatCount(failed)} of ${formatCount(attempts)} not established`,
  filter: `${test} and outcome != established`,
});

/** Spellings that a filter takes for one name count as one. */
function failingNames(database: Database, { names }: Totals): Attention[] {
  const spellingsOf = statement<{ id: number; name: string }>(
    database,
    "SELECT id, name FROM server_names WHERE host_key = (SELECT host_key FROM server_names WHERE id = ?) ORDER BY id",
  );
  const joined = new Map<string, Failures>();
  const byId = Array.from(names.failed, (failed, id): [number, Failures] => [
    id,
    { failed, attempts: names.attempts[id] },
  ]);
  for (const [nameId] of mostlyFailing(byId.slice(1), 20 * MAX_LINES).sort(([a], [b]) => a - b)) {
    const spellings = spellingsOf.all(nameId);
    const sum = (key: keyof Failures): number => spellings.reduce((sum, { id }) => sum + names[key][id], 0);
    joined.set(spellings[0].name, { attempts: sum("attempts"), failed: sum("failed") });
  }
  return mostlyFailing(joined).map(([name, counts]) =>
    failing("failing_name", name, `sni == ${JSON.stringify(name)}`, counts),
  );
}

const failingServers = ({ servers }: Totals): Attention[] =>
  mostlyFailing(servers).map(([ip, counts]) => failing("failing_server", `Server ${ip}`, `server_ip == ${ip}`, counts));

const DETAIL = `CASE r.outcome WHEN 'version_mismatch' THEN printf('0x%08x', r.version)
  WHEN 'unreachable' THEN r.icmp_error ELSE json_extract(r.close, '$.alert') END`;

/** By outcome: an id, the field that holds the detail, and the words for it. */
const DETAILS: Record<string, [id: string, field: string, words: (detail: string) => string]> = {
  version_mismatch: [
    "version_refused",
    "quic_version",
    (version) =>
      isGreaseVersion(Number(version))
        ? `in the reserved version ${version} got Version Negotiation, as such a probe should`
        : `in ${versionText(Number(version))} got only Version Negotiation`,
  ],
  refused: ["server_alert", "close_alert", (alert) => `refused with ${alert}`],
  aborted: ["client_alert", "close_alert", (alert) => `aborted with ${alert}`],
  unreachable: ["icmp_error", "icmp_error", (error) => `drew the ICMP error ${error}`],
};

type Detail = { outcome: string; detail: string; count: number };

function detailsOf(source: SqliteSource, condition: Condition): Detail[] {
  return groupsOf(source, condition, {
    by: { outcome: text("r.outcome"), detail: text(DETAIL) },
    measures: { count: COUNT, firstId: FIRST_ID },
    where: `r.outcome != 'established' AND ${DETAIL} NOTNULL`,
    orderBy: "count DESC, firstId",
  });
}

function failureDetails(groups: Detail[]): Attention[] {
  return Object.entries(DETAILS).flatMap(([outcome, [id, field, words]]) =>
    groups
      .filter((group) => group.outcome === outcome)
      .slice(0, MAX_LINES)
      .map(({ detail, count }) => ({
        id,
        count,
        text: `${plural(count, "handshake")} ${words(detail)}`,
        filter: `outcome == ${outcome} and ${field} == ${field === "quic_version" ? detail : `"${detail}"`}`,
      })),
  );
}

/** An id, a test that reads the same in SQL and as a filter, and the words for it. */
const AMPLIFICATION = [
  [
    "amplification_limit",
    "amplification_wait_ms > 0",
    "waited at the amplification limit: try a smaller certificate chain",
  ],
  [
    "amplification_exceeded",
    `amplification > ${AMPLIFICATION_LIMIT}`,
    "got over three times the client's bytes before its address was validated",
  ],
];

function amplifyingServers(source: SqliteSource, condition: Condition): Attention[] {
  return AMPLIFICATION.flatMap(([id, test, words]) =>
    groupsOf(source, condition, {
      by: { serverIp: text("+r.server_ip") },
      measures: { count: COUNT, firstId: FIRST_ID },
      where: `r.${test}`,
      orderBy: "count DESC, firstId",
    })
      .slice(0, MAX_LINES)
      .map(({ serverIp, count }) => ({
        id,
        count,
        text: `Server ${serverIp}: ${plural(count, "handshake")} ${words}`,
        filter: `server_ip == ${serverIp} and ${test}`,
      })),
  );
}

/** By id: what is counted, and the words for it. */
const LINES = {
  mostly_unanswered: ["handshake", "got no answer: UDP is dropped, or the capture holds one direction only"],
  mostly_unfinished: ["handshake", "got an answer but no end: the capture may lack the later packets"],
  fell_back: ["attempt", "fell back to TCP"],
  imitator: ["hello", "only imitated"],
  truncated: ["hello", "cut by the snap length: capture with `tcpdump -s 0`"],
  outdated: ["handshake", "stored by an earlier release, without an outcome: ingest their captures again"],
};

function line(id: keyof typeof LINES, count: number, filter: string, ending = ""): Attention[] {
  const [noun, words] = LINES[id];
  return count > 0 ? [{ id, count, text: `${plural(count, noun)} ${words}${ending}`, filter }] : [];
}

export function attentionOf(source: SqliteSource, condition: Condition, totals: Totals): Attention[] {
  const { kinds, clients } = totals;
  const countWith = (key: keyof Counted): number => countOf(kinds.filter((kind) => kind[key]));
  const conclusive = kinds.filter(({ inconclusive }) => inconclusive === null);
  const ifConclusive = countWith("inconclusive") > 0 ? " and not inconclusive" : "";
  const outcomes = countsBy(conclusive, ({ outcome }) => outcome);
  const countFor = (outcome: string): number => outcomes.get(outcome) ?? 0;
  const withOutcome = conclusive.filter(({ outcome }) => OUTCOMES.includes(String(outcome)));
  const ifMost = (outcome: string): number => (countFor(outcome) * 2 > countOf(withOutcome) ? countFor(outcome) : 0);
  // Among many handshakes, a name that failed once or twice is noise.
  const leastFailed = countOf(kinds) > 100 ? 3 : 1;
  const details = Object.keys(DETAILS).some(countFor) ? detailsOf(source, condition) : [];
  const mismatched = details.filter(({ outcome }) => outcome === "version_mismatch").map(({ detail }) => detail);
  const versions = mismatched.filter((version) => isGreaseVersion(Number(version))).join(", ");
  const ifNoProbe = versions && ` and not (outcome == version_mismatch and quic_version in {${versions}})`;
  const failures = [...failingNames(source.database, totals), ...failingServers(totals)];
  const isBlocked = countFor("established") === 0 && ifMost("unanswered") > 0;
  return [
    ...caveatsOf(source, condition, kinds),
    ...line("fell_back", countWith("fellBack"), "fell_back", isBlocked ? ": QUIC seems to be blocked here" : ""),
    ...line("mostly_unanswered", ifMost("unanswered"), `outcome == unanswered${ifConclusive}`),
    ...line("mostly_unfinished", ifMost("unfinished"), `outcome == unfinished${ifConclusive}`),
    ...failures
      .filter(({ count }) => count >= leastFailed)
      .map((failure) => ({ ...failure, filter: failure.filter + ifConclusive + ifNoProbe })),
    ...failureDetails(details),
    ...(countWith("isAmplifying") > 0 ? amplifyingServers(source, condition) : []),
    ...[...countsBy(clients, ({ imitates }) => imitates)].flatMap(([stack, count]) =>
      stack ? line("imitator", count, `imitates == "${stack}"`, ` ${withFirefox(stack)}`) : [],
    ),
    ...line("truncated", countWith("isTruncated"), "status == truncated"),
    ...line("outdated", countFor("outdated"), NO_OUTCOME.outdated.filter),
  ];
}
