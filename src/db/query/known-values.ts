/** The fields that can have only certain values, and the words that people try in place of those. */

import { INCONCLUSIVE_REASONS } from "../../analysis/track/inconclusive.js";
import { FINDINGS } from "../../identity/hello/findings.js";
import { STATUSES } from "../../identity/hello/summary.js";
import { STACKS } from "../../identity/identify/rules.js";
import { TLS_LIBRARIES } from "../../identity/identify/tls-rules.js";
import { ICMP_KINDS } from "../../wire/net/icmp.js";
import { editDistance, nearest } from "../fields/field-names.js";
import { OUTCOMES } from "./outcomes.js";

const namesOf = (rules: readonly { name: string }[]): string[] => rules.map(({ name }) => name);

const KNOWN_VALUES: Partial<Record<string, readonly string[]>> = {
  outcome: OUTCOMES,
  inconclusive: INCONCLUSIVE_REASONS,
  status: STATUSES,
  stack: namesOf(STACKS),
  imitates: namesOf(STACKS.filter(({ browser }) => browser)),
  server_stack: namesOf(STACKS.filter(({ server }) => server)),
  tls_library: [
    ...new Set([
      ...namesOf(TLS_LIBRARIES),
      ...STACKS.flatMap(({ tls, copiesWith }) => [tls ?? [], copiesWith ?? []].flat()),
    ]),
  ],
  icmp_error: ICMP_KINDS,
  server_icmp_error: ICMP_KINDS,
  findings: Object.keys(FINDINGS),
  closed_by: ["client", "server"],
  transport: ["quic", "tcp"],
};

const MEANT: [typed: RegExp, meant: string][] = [
  [/firefox|mozilla/, "neqo"],
  [/chrom|edge|brave|opera|cronet|google/, "chromium"],
  [/safari|ios|macos/, "apple"],
  [/caddy/, "quic-go"],
  [/cloudflare/, "quiche"],
  [/java/, "jdk"],
  [/udp/, "quic"],
  [/^(ok|success|succeed|complete|connected)/, "established"],
  [/^time.?out|timed.?out/, "unanswered"],
  [/reject/, "refused"],
];

/** What to write instead, if the field never has this value. */
export function adviceOnValue(field: string, typed: string): string | undefined {
  const values = KNOWN_VALUES[field];
  if (!values || values.includes(typed)) return undefined;
  const word = typed.toLowerCase();
  const never = `${field} is never ${JSON.stringify(typed)}`;
  if (field === "outcome" && /^(fail|error)/.test(word))
    return `${never}. The failures are \`outcome != established and not inconclusive\``;
  if (field === "outcome" && word === "inconclusive") return `${never}. That is a field: write \`inconclusive\` alone`;
  if (/^(true|false|yes|no|none|null|unknown|[01])$/.test(word))
    return `${never}. Write \`${field}\` alone for any value, and \`not ${field}\` for none`;
  const near = nearest(word, values) ?? "";
  const isNear = (word.length > 3 && near.includes(word)) || editDistance(word, near) <= Math.min(2, word.length / 3);
  const meant = isNear ? near : MEANT.find(([pattern, value]) => pattern.test(word) && values.includes(value))?.[1];
  if (meant) return `${never}. Did you mean ${meant}?`;
  const owner = Object.keys(KNOWN_VALUES).find((other) => KNOWN_VALUES[other]?.includes(word));
  return `${never}${owner ? `, but ${owner} can be` : ""}. Its values are ${values.join(", ")}`;
}
