/** Reads a command line that was written for tshark. */
import { existsSync } from "node:fs";
import { Parser } from "yargs/helpers";
import { InputError } from "../base/bytes/errors.js";
import { adviceFor } from "../reports/tshark/advice.js";
import { type Layout, layoutOf } from "../reports/tshark/layout.js";
import { isCaptureName } from "./arguments.js";
import type { Command } from "./command.js";
import { PARSER_CONFIGURATION } from "./parser.js";

export interface TsharkLine {
  /** It has -T fields. Otherwise it is a line of `list`. */
  isFields: boolean;
  captures: string[];
  /** To tshark the last counts, and to `list` all. */
  filters: string[];
  fields: string[];
  keyLogs: string[];
  layout: Layout;
  /** Options of quicsift's own, with their values. */
  others: string[];
}

/** The options that tshark has and `list` lacks, with how many values each takes. */
const TSHARK_OPTIONS = { T: 1, E: 1, o: 1, n: 0, "read-file": 1, "display-filter": 1 };
const SHARED_OPTIONS = { r: "read", Y: "filter", e: "field" };

/**
 * Flags without effect, then a letter and its value. Names are never resolved (-n), each batch of lines is flushed
 * (-l), nothing else is printed (-q, -Q), and one pass is enough (-2).
 */
const SHORT_OPTIONS = /^-(?=[^-])([nlqQ2]*)(.?)(.*)/s;

const OUR_FORMATS: Record<string, string> = {
  json: "`--format json` prints handshakes, and `quicsift dissect CAPTURE --format json` trees of fields",
  ek: "`--format jsonl` prints one handshake a line",
  tabs: "`--format tsv` separates with tabs",
  text: "Leave it out for a table",
};

/** Respells what yargs would misread: `-nTfields` as `-n -T fields`, and `-r a.pcap b.pcap` with a second -r. */
function spelledOut(words: string[], valueCounts: Record<string, number>): string[] {
  const spelled: string[] = [];
  let isValue = false;
  for (const word of words) {
    const [isShort, withoutEffect, letter, value] = SHORT_OPTIONS.exec(word) ?? [];
    const takesValue: boolean = valueCounts[isShort ? letter : word.startsWith("--") ? word.slice(2) : ""] > 0;
    if (isValue) spelled.push(word);
    else if (isShort) {
      // With two dashes, an unknown digit is an option too, and not a negative number.
      const option = takesValue ? [`-${letter}`, value] : [letter && `--${letter}`];
      spelled.push(...[withoutEffect && "-n", ...option].filter(Boolean));
    } else if (existsSync(word) && (isCaptureName(word) || spelled.some((each) => /^(-r$|--read)/.test(each))))
      spelled.push("-r", word);
    else spelled.push(word);
    isValue = !isValue && takesValue && !value;
  }
  return spelled;
}

const flagOf = (name: string): string => (name.length === 1 ? `-${name}` : `--${name}`);

function isTsharkOnly(name: string): boolean {
  if (Object.hasOwn(SHARED_OPTIONS, name)) return false;
  return name.length === 1 || Object.hasOwn(TSHARK_OPTIONS, name) || adviceFor(flagOf(name)) !== undefined;
}

/** Nothing, if the words ask for help or have no option that only tshark has. */
export function readTsharkLine(words: string[], list: Command): TsharkLine | undefined {
  if (words.includes("-h") || words.includes("--help")) return undefined;
  const narg: Record<string, number> = { ...TSHARK_OPTIONS };
  for (const [name, { alias = [], nargs }] of Object.entries(list.options)) {
    if (nargs) for (const spelling of [name, Parser.camelCase(name), alias].flat()) narg[spelling] = nargs;
  }
  const configuration = { ...PARSER_CONFIGURATION, "camel-case-expansion": false, "strip-aliased": true };
  const { _: loose, ...options } = Parser(spelledOut(words, narg), { narg, alias: SHARED_OPTIONS, configuration });
  if (!Object.keys(options).some(isTsharkOnly)) return undefined;

  const line: TsharkLine = {
    isFields: false,
    captures: [],
    filters: [],
    fields: [],
    keyLogs: [],
    layout: layoutOf([]),
    others: [],
  };
  for (const [name, given] of Object.entries(options)) take(line, name, [given].flat());
  // tshark takes the words that are left for a filter.
  if (loose.length > 0 && line.filters.length > 0)
    throw new InputError(`${JSON.stringify(loose[0])} is neither a capture nor part of -Y. Put the filter in quotes`);
  if (loose.length > 0) line.filters.push(loose.join(" "));
  return line;
}

/** A flag's value is `true`, and that of an option at the end of the line is missing. */
function take(line: TsharkLine, name: string, given: (string | true | undefined)[]): void {
  if (!isTsharkOnly(name) && !Object.hasOwn(SHARED_OPTIONS, name)) {
    for (const value of given) line.others.push(`--${name}`, ...(typeof value === "string" ? [value] : []));
    return;
  }
  if (given.includes(undefined)) throw new InputError(`${flagOf(name)} needs a value`);
  const values = given.map(String);
  if (name === "r" || name === "read-file") line.captures.push(...values);
  else if (name === "Y" || name === "display-filter") line.filters.push(...values);
  else if (name === "e") line.fields = values;
  else if (name === "E") line.layout = layoutOf(values);
  else if (name === "o") line.keyLogs = values.map(keyLogIn).filter(Boolean);
  else if (name === "T") {
    const other = values.find((format) => format !== "fields");
    if (other !== undefined)
      throw new InputError(`of tshark's formats, -T takes only fields. ${OUR_FORMATS[other] ?? OUR_FORMATS.json}`);
    line.isFields = true;
  } else if (name !== "n") throw new InputError(adviceFor(flagOf(name)) ?? `Unknown argument: ${name}. See --help`);
}

function keyLogIn(preference: string): string {
  const [, path] = /^(?:tls|ssl)\.keylog_file:\s*(.*)/s.exec(preference) ?? [];
  if (path !== undefined) return path;
  throw new InputError(
    `of tshark's preferences, -o takes only tls.keylog_file:FILE. Leave out ${preference}, or write a file with \`quicsift export -o\``,
  );
}

/** The same request as a line of `list`. */
export function asListLine({ captures, filters, fields, keyLogs, others }: TsharkLine): string[] {
  const each = (flag: string, values: string[]): string[] => values.flatMap((value) => [flag, value]);
  const given = [each("-r", captures), each("-Y", filters), each("-e", fields), each("--keylog", keyLogs)];
  return ["list", ...given.flat(), ...others];
}
