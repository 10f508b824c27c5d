/** Looks for the mistake behind an empty answer. A hint states only what the data was found to hold. */

import { plural, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import type { Field } from "../fields/field.js";
import { columnNamed, columnOf, editDistance } from "../fields/field-names.js";
import { allOf, anyOf, EVERYTHING, type Filter, type Test } from "../filter/filter.js";
import { testOf } from "../filter/selection.js";
import { adviceOnValue } from "./known-values.js";
import type { Source } from "./source.js";

/** An empty answer is often the right one, so the search for a mistake stays short. */
const MAX_TESTS = 4;
const MAX_CANDIDATES = 2000;
/** For the fields that are worked out row by row. */
const MAX_SLOW_ROWS = 100_000;

type FieldTest = Extract<Filter, { kind: "test" }>;
type Hinter = (source: Source, part: FieldTest, hasOptions: boolean) => Promise<string | undefined>;

const quoted = (value: unknown): string => JSON.stringify(String(value));
const have = (count: number): string => `${plural(count, "handshake")} ${count === 1 ? "has" : "have"}`;

/** For a filter that compares a field with a value that it never has, whatever the data. */
export function impossibleValue(filter: Filter): string | undefined {
  if (filter.kind === "not") return impossibleValue(filter.part);
  if ("parts" in filter) return filter.parts.map(impossibleValue).find(Boolean);
  if (filter.kind !== "test" || filter.test.op !== "in") return undefined;
  return filter.test.values.map((value) => adviceOnValue(filter.field.name, String(value))).find(Boolean);
}

/** For a filter that chose nothing. Without `hasOptions`, as in the viewer, it advises no command-line option. */
export async function hintFor(source: Source, filter: Filter, hasOptions = true): Promise<string | undefined> {
  const impossible = impossibleValue(filter);
  if (impossible) return impossible;
  const total = await source.count(EVERYTHING);
  if (total === 0) return undefined;
  const outside = await outsideTheData(source, filter);
  if (outside) return outside;
  const isSlow = ({ field, test }: FieldTest): boolean =>
    test.op === "listed" || (total > MAX_SLOW_ROWS && (field.scope === "hello" || field.type === "address"));
  const parts = testsIn(filter, ["and", "or"]).filter((part) => !isSlow(part));
  for (const part of parts.slice(0, MAX_TESTS)) {
    if (part !== filter && (await matchesAny(source, part))) continue;
    for (const hinter of [wildcard, withoutPort, otherSide, neverSet, subdomains, nearValue]) {
      const hint = await hinter(source, part, hasOptions);
      if (hint) return hint;
    }
  }
  return undefined;
}

function testsIn(filter: Filter, joins: Filter["kind"][]): FieldTest[] {
  if (filter.kind === "test") return [filter];
  return "parts" in filter && joins.includes(filter.kind) ? filter.parts.flatMap((part) => testsIn(part, joins)) : [];
}

/** The option that takes wildcards for a field, under our name or Wireshark's. */
const optionFor = ({ name }: Field): string | undefined =>
  /^sni$|extensions_server_name$/.test(name) ? "sni" : /^alpn$|alpn_str$/.test(name) ? "alpn" : undefined;

/** The text that a test compares a field with, if it is that simple. */
function textOf({ field, test }: FieldTest): string | undefined {
  if (field.type !== "host" && field.type !== "text") return undefined;
  return test.op === "in" ? test.values.map(String)[0] : test.op === "contains" ? test.text : undefined;
}

async function firstValue(source: Source, field: Field, filter: Filter, isDescending?: boolean): Promise<unknown> {
  const sort = isDescending === undefined ? [] : [{ field, isDescending }];
  for await (const row of source.list({ columns: [columnOf(field)], filter, sort, limit: 1 })) return row[field.name];
  return undefined;
}

async function matchesAny(source: Source, filter: Filter): Promise<boolean> {
  return (await firstValue(source, columnNamed("frame").field, filter)) !== undefined;
}

async function outsideTheData(source: Source, filter: Filter): Promise<string | undefined> {
  const { field } = columnNamed("time");
  const range = testsIn(filter, ["and"]).filter((part) => part.field === field);
  if (range.length === 0 || (await matchesAny(source, allOf(...range)))) return undefined;
  const timed = testOf("time", { op: "present" });
  const first = await firstValue(source, field, timed, false);
  if (first === undefined) return "the captures have no timestamps";
  const last = await firstValue(source, field, timed, true);
  return `none is in that time range. They run from ${toTheSecond(first)} to ${toTheSecond(last)} ${zoneName()}`;
}

const wildcard: Hinter = async (_, part, hasOptions) => {
  const [name, text = ""] = [optionFor(part.field), textOf(part)];
  if (!/[*?]/.test(text)) return undefined;
  const option = name && hasOptions ? `--${name} '${text}', or ` : "";
  return `in a filter, * and ? are not wildcards. Use ${option}\`matches\` with a regular expression`;
};

/** Wireshark's ip.src and udp.srcport change sides with each packet. Here they are always the client's. */
const otherSide: Hinter = async (source, { field, test }) => {
  const [, side, what] = /^(client|server)_(ip|port)$/.exec(field.name) ?? [];
  if (!side || (test.op !== "in" && test.op !== "between")) return undefined;
  const other = `${side === "client" ? "server" : "client"}_${what}`;
  const count = await source.count(testOf(other, test));
  return count > 0 ? `no ${field.name} fits, but ${have(count)} such a ${other}` : undefined;
};

const withoutPort: Hinter = async (_, part) => {
  const [{ name }, text = ""] = [part.field, textOf(part)];
  if ((name !== "client" && name !== "server") || /^([\d.]+|\[.*\]):\d+$/.test(text)) return undefined;
  return `${name} is an address with its port. For the address alone, use ${name}_ip${name === "client" ? "; for the software, client_name" : ""}`;
};

const neverSet: Hinter = async (source, { field }) => {
  if (await matchesAny(source, { kind: "test", field, test: { op: "present" } })) return undefined;
  return `none has a value for ${field.name} (${field.about})`;
};

const subdomains: Hinter = async (source, part, hasOptions) => {
  if (optionFor(part.field) !== "sni" || part.test.op !== "in") return undefined;
  const pattern = `*.${textOf(part)}`;
  const count = await source.count(testOf("sni", { op: "glob", text: pattern }));
  const advice = hasOptions ? `--sni '${pattern}'` : `\`sni contains ${quoted(pattern.slice(1))}\``;
  return count > 0 ? `none has exactly that name, but ${have(count)} one below it. Use ${advice}` : undefined;
};

const nearValue: Hinter = async (source, part) => {
  const { field, test } = part;
  const typed = textOf(part)?.toLowerCase();
  if (!typed) return undefined;
  const filter =
    field.type === "host" ? anyOf(...likeName(typed).map((each) => ({ ...part, test: each }))) : EVERYTHING;
  // Of values that are equally near, the most frequent comes first.
  let best = { value: "", count: 0, distance: typed.length < 3 ? 1 : typed.length < 6 ? 2 : 3 };
  for await (const { values, count } of source.top({ columns: [columnOf(field)], filter, limit: MAX_CANDIDATES })) {
    if (values[0] === null) continue;
    const value = String(values[0]);
    const holdsIt = test.op === "contains" && value.toLowerCase().includes(typed);
    const distance = holdsIt ? 0 : editDistance(typed, value.toLowerCase());
    if (distance < best.distance) best = { value, count, distance };
  }
  return best.count > 0
    ? `no ${field.name} fits ${quoted(textOf(part))}, but ${have(best.count)} ${quoted(best.value)}`
    : undefined;
};

/** Patterns for the names that differ from this one in one third, so that only those few are fetched and measured. */
function likeName(name: string): Test[] {
  const third = Math.ceil(name.length / 3);
  return [0, 1, 2].map((index) => ({
    op: "glob",
    text: `${name.slice(0, index * third)}*${name.slice((index + 1) * third + 1)}`,
  }));
}
