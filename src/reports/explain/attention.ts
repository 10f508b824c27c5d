/** What deserves attention among many handshakes. */

import { AMPLIFICATION_LIMIT } from "../../analysis/track/amplification.js";
import { formatCount, plural } from "../../base/text/words.js";
import { type Attention, caveatsOf } from "../../db/query/caveats.js";
import { COUNT, countOf, countsBy, FIRST_ID, groupsOf, text, UNINDEXED_NAME_ID } from "../../db/query/groups.js";
import { OUTCOMES } from "../../db/query/outcomes.js";
import type { Condition } from "../../db/query/sqlite-dialect.js";
import type { SqliteSource } from "../../db/query/sqlite-source.js";
import { type Database, statement } from "../../db/store/database.js";
import { withFirefox } from "../../identity/identify/sender-text.js";
import { isGreaseVersion } from "../../wire/quic/versions.js";
import { versionText } from "./steps.js";
import { NO_OUTCOME } from "./summary-text.js";

/** The handshakes that agree in name, server and outcome. */
interface Destination {
  nameId: number;
  serverIp: string;
  /** Or the reason to have none. */
  outcome: string;
  inconclusive: string | null;
  count: number;
  firstId: number;
}

/** What the summary has counted already. */
interface Totals {
  destinations: Destination[];
  clients: { imitates: string | null; count: number }[];
  truncated: number;
  fellBack: number;
  /** How many meet `IS_AMPLIFYING`. */
  amplifying: number;
}

/** For each kind of line. */
const MAX_LINES = 3;

/** Of a name's or a server's handshakes: those that have an outcome, and those of them that were not established. */
interface Failures {
  count: number;
  failed: number;
}

const isFailure = ({ outcome }: Destination): boolean => outcome !== "established";

/** The keys under which most handshakes failed, those with the most failures first. */
function mostlyFailing<Key>(groups: Destination[], keyOf: (group: Destination) => Key): (Failures & { key: Key })[] {
  const failures = countsBy(groups.filter(isFailure), keyOf);
  return Array.from(countsBy(groups, keyOf), ([key, count]) => ({ key, count, failed: failures.get(key) ?? 0 }))
    .filter(({ count, failed }) => failed * 2 > count)
    .sort((a, b) => b.failed - a.failed);
}

const failing = (id: string, subject: string, test: string, { count, failed }: Failures): Attention => ({
  id,
  count: failed,
  text: `${subject}: ${formatCount(failed)} of ${formatCount(count)} not established`,
  filter: `${test} and outcome != established`,
});

/** Spellings that a filter takes for one name count as one. */
function failingNames(database: Database, groups: Destination[]): Attention[] {
  const spellingsOf = statement<{ id: number; name: string }>(
    database,
    "SELECT id, name FROM server_names WHERE host_key = (SELECT host_key FROM server_names WHERE id = ?) ORDER BY id",
  );
  const named = groups.filter(({ nameId }) => nameId > 0);
  const firstSpellings = new Map<number, string>();
  for (const { key } of mostlyFailing(named, ({ nameId }) => nameId).slice(0, 20 * MAX_LINES)) {
    const spellings = spellingsOf.all(key);
    for (const { id } of spellings) firstSpellings.set(id, spellings[0].name);
  }
  const candidates = named.filter(({ nameId }) => firstSpellings.has(nameId));
  return mostlyFailing(candidates, ({ nameId }) => String(firstSpellings.get(nameId)))
    .slice(0, MAX_LINES)
    .map(({ key, ...failures }) => failing("failing_name", key, `sni == ${JSON.stringify(key)}`, failures));
}

function failingServers(groups: Destination[]): Attention[] {
  return mostlyFailing(
    groups.toSorted((a, b) => a.firstId - b.firstId),
    ({ serverIp }) => serverIp,
  )
    .slice(0, MAX_LINES)
    .map(({ key, ...failures }) => failing("failing_server", `Server ${key}`, `server_ip == ${key}`, failures));
}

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

export const IS_AMPLIFYING = AMPLIFICATION.map(([, test]) => `r.${test}`).join(" OR ");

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

/**
 * A hello in a reserved version asks for Version Negotiation (RFC 9000 6.3), so a server that sends it has not failed.
 * Gives negative counts that take those out of the destinations, and the filter that does the same.
 */
function lessProbes(source: SqliteSource, condition: Condition, details: Detail[]): [Destination[], string] {
  const versions = details
    .filter(({ outcome, detail }) => outcome === "version_mismatch" && isGreaseVersion(Number(detail)))
    .map(({ detail }) => detail);
  if (versions.length === 0) return [[], ""];
  const probes = groupsOf(source, condition, {
    by: { nameId: UNINDEXED_NAME_ID, serverIp: text("r.server_ip"), outcome: text("r.outcome") },
    measures: { count: COUNT, firstId: FIRST_ID },
    where: `r.outcome = 'version_mismatch' AND r.version IN (${versions})`,
  });
  return [
    probes.map((probe) => ({ ...probe, inconclusive: null, count: -probe.count })),
    ` and not (outcome == version_mismatch and quic_version in {${versions.join(", ")}})`,
  ];
}

export function attentionOf(source: SqliteSource, condition: Condition, totals: Totals): Attention[] {
  const conclusive = totals.destinations.filter(({ inconclusive }) => inconclusive === null);
  const ifConclusive = conclusive.length < totals.destinations.length ? " and not inconclusive" : "";
  const outcomes = countsBy(conclusive, ({ outcome }) => outcome);
  const countFor = (outcome: string): number => outcomes.get(outcome) ?? 0;
  const withOutcome = conclusive.filter(({ outcome }) => OUTCOMES.includes(outcome));
  const ifMost = (outcome: string): number => (countFor(outcome) * 2 > countOf(withOutcome) ? countFor(outcome) : 0);
  // Among many handshakes, a name that failed once or twice is noise.
  const leastFailed = countOf(totals.clients) > 100 ? 3 : 1;
  const details = Object.keys(DETAILS).some(countFor) ? detailsOf(source, condition) : [];
  const [probes, ifNoProbe] = lessProbes(source, condition, details);
  const attempts = withOutcome.concat(probes);
  const failures = [...failingNames(source.database, attempts), ...failingServers(attempts)];
  const line = (id: string, count: number, noun: string, rest: string, filter: string): Attention[] =>
    count > 0 ? [{ id, count, text: `${plural(count, noun)} ${rest}`, filter }] : [];
  const isBlocked = countFor("established") === 0 && ifMost("unanswered") > 0;
  return [
    ...caveatsOf(source, condition, totals.destinations),
    ...line(
      "fell_back",
      totals.fellBack,
      "attempt",
      `fell back to TCP${isBlocked ? ": QUIC seems to be blocked here" : ""}`,
      "fell_back",
    ),
    ...line(
      "mostly_unanswered",
      ifMost("unanswered"),
      "handshake",
      "got no answer: UDP is dropped, or the capture holds one direction only",
      `outcome == unanswered${ifConclusive}`,
    ),
    ...line(
      "mostly_unfinished",
      ifMost("unfinished"),
      "handshake",
      "got an answer but no end: the capture may lack the later packets",
      `outcome == unfinished${ifConclusive}`,
    ),
    ...failures
      .filter(({ count }) => count >= leastFailed)
      .map((failure) => ({ ...failure, filter: failure.filter + ifConclusive + ifNoProbe })),
    ...failureDetails(details),
    ...(totals.amplifying > 0 ? amplifyingServers(source, condition) : []),
    ...[...countsBy(totals.clients, ({ imitates }) => imitates)].flatMap(([stack, count]) =>
      stack ? line("imitator", count, "hello", `only imitated ${withFirefox(stack)}`, `imitates == "${stack}"`) : [],
    ),
    ...line(
      "truncated",
      totals.truncated,
      "hello",
      "cut by the snap length: capture with `tcpdump -s 0`",
      "status == truncated",
    ),
    ...line(
      "outdated",
      countFor("outdated"),
      "handshake",
      "stored by an earlier release, without an outcome: ingest their captures again",
      NO_OUTCOME.outdated.filter,
    ),
  ];
}
