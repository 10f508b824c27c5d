/** Reads a command line that was written for tshark. */
import { existsSync } from "node:fs";
import { InputError } from "../../base/bytes/errors.js";
import { adviceFor } from "./advice.js";

/** The options of -E. */
export interface Layout {
  bom: boolean;
  header: boolean;
  separator: string;
  occurrence: "f" | "l" | "a";
  aggregator: string;
  quote: string;
}

const DEFAULT_LAYOUT: Layout = {
  bom: false,
  header: false,
  separator: "\t",
  occurrence: "a",
  aggregator: ",",
  quote: "",
};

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

/** Names are never resolved, each batch of lines is flushed, nothing else is printed, and one pass is enough. */
const WITHOUT_EFFECT = "nlqQ2";
const WITH_VALUE = "rYeTEo";
// biome-ignore format: pairs
const LONG_NAMES: Record<string, string> = { "--read": "r", "--read-file": "r", "--filter": "Y", "--display-filter": "Y", "--field": "e" };

const OUR_FORMATS: Record<string, string> = {
  json: "`--format json` prints handshakes, and `quicsift dissect CAPTURE --format json` trees of fields",
  ek: "`--format jsonl` prints one handshake a line",
  tabs: "`--format tsv` separates with tabs",
  text: "Leave it out for a table",
};

export function readTsharkLine(words: string[]): TsharkLine {
  const line: TsharkLine = {
    isFields: false,
    captures: [],
    filters: [],
    fields: [],
    keyLogs: [],
    layout: { ...DEFAULT_LAYOUT },
    others: [],
  };
  const loose: string[] = [];
  const rest = [...words];
  const next = (flag: string): string => {
    const value = rest.shift();
    if (value === undefined) throw new InputError(`${flag} needs a value`);
    return value;
  };
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [, long, attached] = /^(--[^=]+)(?:=(.*))?/s.exec(word) ?? [];
    const advice = long && adviceFor(long);
    if (advice) throw new InputError(advice);
    if (long && !LONG_NAMES[long])
      line.others.push(word, ...(attached === undefined && /^[^-]/.test(rest[0] ?? "") ? [next(long)] : []));
    else if (long) take(line, LONG_NAMES[long], attached ?? next(long));
    else if (!/^-./.test(word)) (line.captures.length > 0 && existsSync(word) ? line.captures : loose).push(word);
    else {
      const [, letter, value] = new RegExp(`^-[${WITHOUT_EFFECT}]*(.?)(.*)`, "s").exec(word) ?? [];
      if (!WITH_VALUE.includes(letter)) {
        throw new InputError(adviceFor(`-${letter}`) ?? `Unknown argument: ${letter}. See --help`);
      }
      if (letter) take(line, letter, value || next(`-${letter}`));
    }
  }
  // tshark takes the words that are left for a filter.
  if (loose.length > 0 && line.filters.length > 0)
    throw new InputError(`${JSON.stringify(loose[0])} is neither a capture nor part of -Y. Put the filter in quotes`);
  if (loose.length > 0) line.filters.push(loose.join(" "));
  return line;
}

function take(line: TsharkLine, letter: string, value: string): void {
  if (letter === "r") line.captures.push(value);
  else if (letter === "Y") line.filters.push(value);
  else if (letter === "e") line.fields.push(value);
  else if (letter === "E") setLayout(line.layout, value);
  else if (letter === "o") {
    const [, path] = /^(?:tls|ssl)\.keylog_file:\s*(.*)/s.exec(value) ?? [];
    if (path === undefined)
      throw new InputError(`of tshark's preferences, -o takes only tls.keylog_file:FILE. Leave out ${value}`);
    if (path) line.keyLogs.push(path);
  } else if (value === "fields") line.isFields = true;
  else throw new InputError(`of tshark's formats, -T takes only fields. ${OUR_FORMATS[value] ?? OUR_FORMATS.json}`);
}

function setLayout(layout: Layout, option: string): void {
  const [, name, value = ""] = /^([^=]*)(?:=(.*))?/s.exec(option) ?? [];
  const choose = <T>(choices: Record<string, T>): T => {
    if (value[0] in choices) return choices[value[0]];
    throw new InputError(`-E ${name} takes ${Object.keys(choices).join(", ")}, not ${JSON.stringify(value)}`);
  };
  if (name === "header" || name === "bom") layout[name] = choose({ y: true, n: false });
  else if (name === "occurrence") layout.occurrence = choose({ f: "f", l: "l", a: "a" } as const);
  else if (name === "quote") layout.quote = choose({ d: '"', s: "'", n: "" });
  else if ((name === "separator" || name === "aggregator") && value) {
    // One character counts. After a slash, tshark takes all but these letters for a backslash.
    const isTab = name === "separator" && value[1] === "t";
    layout[name] = value[0] !== "/" ? value[0] : isTab ? "\t" : value[1] === "s" ? " " : "\\";
  } else
    throw new InputError(
      `-E takes bom, header, separator, occurrence, aggregator or quote, each with =VALUE, not ${JSON.stringify(option)}`,
    );
}

/** The same request as a line of `list`. */
export function asListLine({ captures, filters, fields, keyLogs, others }: TsharkLine): string[] {
  const each = (flag: string, values: string[]): string[] => values.flatMap((value) => [flag, value]);
  return [
    "list",
    ...each("-r", captures),
    ...each("-Y", filters),
    ...each("-e", fields),
    ...each("--keylog", keyLogs),
    ...others,
  ];
}
