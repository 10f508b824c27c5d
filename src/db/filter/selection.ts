import { withErrorPrefix } from "../../base/bytes/errors.js";
import { normalizeHost } from "../../base/text/host.js";
import type { Field } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import { allOf, anyOf, type Filter, type Test } from "./filter.js";
import { parseFilter } from "./parser.js";
import { endOf, type Moment, parseTime } from "./times.js";

/** The options that choose handshakes. All must hold; of several names or protocols, any. */
export interface Selection {
  filter?: string[];
  sni?: string[];
  /** What the files of `--sni-file` hold. It adds to `sni`. */
  sniFile?: string[];
  alpn?: string[];
  since?: string;
  until?: string;
}

export const testOf = (name: string, test: Test): Filter => ({ kind: "test", field: columnNamed(name).field, test });

function globs(name: string, patterns: string[]): Filter[] {
  return patterns.map((text) => testOf(name, /[*?]/.test(text) ? { op: "glob", text } : { op: "in", values: [text] }));
}

const timeOption = (option: string, text: string): Moment => withErrorPrefix(option, () => parseTime(text));

export function filterOf({ filter = [], sni = [], sniFile, alpn = [], since, until }: Selection): Filter {
  const names = globs("sni", sni.map(normalizeHost));
  if (sniFile) names.push(testOf("sni", { op: "listed", patterns: sniFile }));
  const choices = [names, globs("alpn", alpn)].filter(({ length }) => length > 0).map((tests) => anyOf(...tests));
  const parts = [...filter.map(parseFilter), ...choices];
  if (since !== undefined) parts.push(testOf("time", { op: ">=", value: timeOption("--since", since).nanos }));
  if (until !== undefined) parts.push(testOf("time", { op: "<=", value: endOf(timeOption("--until", until)) }));
  return allOf(...parts);
}

export interface Ordering {
  field: Field;
  isDescending: boolean;
}

/** `time`, `time:desc` or `-time`. */
export function splitOrdering(spelled: string): { name: string; isDescending?: boolean } {
  const [, minus, name, direction] = /^(-?)(.*?)(?::(asc|desc))?$/is.exec(spelled) ?? [];
  return { name, isDescending: minus === "-" || (direction ? direction.toLowerCase() === "desc" : undefined) };
}

export function orderingOf(spelled: string): Ordering {
  const { name, isDescending = false } = splitOrdering(spelled);
  return { field: columnNamed(name).field, isDescending };
}
