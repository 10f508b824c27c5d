import { InputError } from "../bytes/errors.js";
import type { Field } from "../fields/field.js";
import { columnNamed } from "../fields/field-names.js";
import { normalizeHost } from "../text/host.js";
import { allOf, anyOf, type Filter, type Test } from "./filter.js";
import { parseFilter } from "./parser.js";
import { endOf, type Moment, parseTime } from "./times.js";

/** The options that choose handshakes. All must hold; of several names or protocols, any. */
export interface Selection {
  filter?: string[];
  sni?: string[];
  alpn?: string[];
  since?: string;
  until?: string;
}

export const testOf = (name: string, test: Test): Filter => ({ kind: "test", field: columnNamed(name).field, test });

function globs(name: string, patterns: string[]): Filter[] {
  const tests = patterns.map((text): Test => (/[*?]/.test(text) ? { op: "glob", text } : { op: "in", values: [text] }));
  return tests.length > 0 ? [anyOf(...tests.map((test) => testOf(name, test)))] : [];
}

function timeOption(option: string, text: string): Moment {
  try {
    return parseTime(text);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${option}: ${error.message}`) : error;
  }
}

export function filterOf({ filter = [], sni = [], alpn = [], since, until }: Selection): Filter {
  const parts = [...filter.map(parseFilter), ...globs("sni", sni.map(normalizeHost)), ...globs("alpn", alpn)];
  if (since !== undefined) parts.push(testOf("time", { op: ">=", value: timeOption("--since", since).nanos }));
  if (until !== undefined) parts.push(testOf("time", { op: "<=", value: endOf(timeOption("--until", until)) }));
  return allOf(...parts);
}

export interface Ordering {
  field: Field;
  isDescending: boolean;
}

/** `time`, `time:desc` or `-time`. */
export function orderingOf(spelled: string): Ordering {
  const [, minus, name, direction] = /^(-?)(.*?)(?::(asc|desc))?$/is.exec(spelled) ?? [];
  return { field: columnNamed(name).field, isDescending: minus === "-" || direction?.toLowerCase() === "desc" };
}
