/**
 * Wireshark's regular expressions are PCRE2's. They are rewritten, with every set of characters spelled out, into what
 * JavaScript and RE2 read alike.
 */
import { hexDigits } from "../../base/bytes/bytes.js";
import { InputError, messageOf } from "../../base/bytes/errors.js";

type Characters = [first: number, last: number][];

/** From the first and last character of each range. */
const ranges = (ends: string): Characters =>
  (ends.match(/../gs) ?? []).map((pair) => [pair.charCodeAt(0), pair.charCodeAt(1)]);

// biome-ignore format: a table
const POSIX_CLASSES: Record<string, string> = {
  alnum: "09AZaz", alpha: "AZaz", ascii: "\0\x7f", blank: "\t\t  ", cntrl: "\0\x1f\x7f\x7f", digit: "09", graph: "!~",
  lower: "az", print: " ~", punct: "!/:@[`{~", space: "\t\r  ", upper: "AZ", word: "09AZ__az", xdigit: "09AFaf",
};
const SHORT_CLASSES: Record<string, string> = { d: "digit", h: "blank", s: "space", w: "word" };
const CONTROLS: Record<string, number> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };

/** PCRE2's own limits. */
const MAX_DEPTH = 250;
const MAX_REPEAT = 65_535;

/** Of a pattern once it is spelled out. A longer one takes seconds to compile. */
const MAX_LENGTH = 2_000_000;

const LAST_CHARACTER = 0x10ffff;
const BACK_REFERENCE = /\\[1-9]/;

/** Passes over whole bytes of hex. */
export const AT_ANY_BYTE = "^(?:..)*?";

export interface Pattern {
  source: string;
  /** Part of it tells upper from lower case. */
  isCaseSensitive: boolean;
}

/** With `isBytes`, the result is for the hex of the bytes that the pattern is about. */
export function translatePattern(pattern: string, isBytes = false): Pattern {
  const translator = new Translator(pattern, isBytes);
  const body = translator.translate();
  const { isCaseSensitive } = translator;
  if (BACK_REFERENCE.test(body) && (isCaseSensitive || isBytes))
    throw refusal("a back reference in bytes or with (?-i)");
  try {
    compilePattern(body);
  } catch (error) {
    throw new InputError(`Invalid regular expression: ${messageOf(error).split(": ").at(-1)?.toLowerCase()}`);
  }
  return { source: isBytes ? `${AT_ANY_BYTE}(?:${body})` : body, isCaseSensitive };
}

/** A back reference is the one thing that cannot be spelled out in both cases. */
export function compilePattern(source: string): RegExp {
  return new RegExp(source, BACK_REFERENCE.test(source) ? "iu" : "u");
}

/** Whether a translated pattern has what RE2 lacks. */
export const needsBacktracking = (source: string): boolean => /\(\?<?[=!]/.test(source) || BACK_REFERENCE.test(source);

const refusal = (what: string): InputError => new InputError(`\`matches\` does not take ${what}`);

/** Without leading zeros, with which RE2 takes the braces for text. */
function repeatCount(digits: string): string {
  if (Number(digits) > MAX_REPEAT) throw refusal(`a repeat of more than ${MAX_REPEAT} times`);
  return String(Number(digits));
}

function complement(characters: Characters): Characters {
  const others: Characters = [];
  let next = 0;
  for (const [first, last] of [...characters].sort((a, b) => a[0] - b[0])) {
    if (first > next) others.push([next, first - 1]);
    next = Math.max(next, last + 1);
  }
  return next > LAST_CHARACTER ? others : [...others, [next, LAST_CHARACTER]];
}

/** Adds the other case of ASCII letters, and of other characters that stand alone. */
function inBothCases(characters: Characters, isBytes: boolean): Characters {
  return characters.flatMap(([first, last]): Characters => {
    const lowered: Characters[0] = [Math.max(first, 0x41) + 0x20, Math.min(last, 0x5a) + 0x20];
    const raised: Characters[0] = [Math.max(first, 0x61) - 0x20, Math.min(last, 0x7a) - 0x20];
    const alone = first === last && first > 0x7f && !isBytes ? String.fromCodePoint(first) : "";
    const others = [alone.toLowerCase(), alone.toUpperCase()].filter(({ length }) => length === 1);
    const all: Characters = [[first, last], lowered, raised, ...others.flatMap((other) => ranges(other + other))];
    return all.filter(([low, high]) => low <= high);
  });
}

function inText(characters: Characters): string {
  const spell = (code: number): string => (code < 0x100 ? `\\x${hexDigits(code, 2)}` : String.fromCodePoint(code));
  const items = characters.map(([first, last]) => (first === last ? spell(first) : `${spell(first)}-${spell(last)}`));
  return `[${items.join("") || `^\\x00-${spell(LAST_CHARACTER)}`}]`;
}

function inHex(characters: Characters): string {
  const digits = [..."0123456789abcdef"];
  const has = (byte: number): boolean => characters.some(([first, last]) => first <= byte && byte <= last);
  // First digits that allow the same second digits share an alternative, which keeps `.` and `[^a]` short.
  const highsOf = new Map<string, string>();
  for (const [row, high] of digits.entries()) {
    const lows = digits.filter((_, column) => has(row * 16 + column)).join("");
    if (lows) highsOf.set(lows, (highsOf.get(lows) ?? "") + high);
  }
  return `(?:${[...highsOf].map(([lows, highs]) => `[${highs}][${lows}]`).join("|") || "x"})`;
}

class Translator {
  isCaseSensitive = false;
  private rest: string;
  private readonly isBytes: boolean;
  /** The options that are on, for each open group. */
  private readonly options = [new Set("i")];
  /** The names of the capturing groups so far. */
  private readonly groups: (string | undefined)[] = [];

  constructor(pattern: string, isBytes: boolean) {
    this.rest = pattern;
    this.isBytes = isBytes;
  }

  translate(): string {
    let source = "";
    while (this.rest !== "") {
      source += this.group() ?? this.structure() ?? this.spell(this.atom());
      if (source.length > MAX_LENGTH) throw new InputError("the regular expression is too large. Split it up");
    }
    return source;
  }

  private take(pattern: RegExp): RegExpExecArray | undefined {
    const match = pattern.exec(this.rest) ?? undefined;
    if (match) this.rest = this.rest.slice(match[0].length);
    return match;
  }

  private isOn(option: string): boolean {
    return this.options[0].has(option);
  }

  private group(): string | undefined {
    if (this.take(/^\(\?#[^)]*\)/)) return "";
    if (this.take(/^\)/)) {
      if (this.options.length === 1) throw new InputError("Invalid regular expression: a ) closes nothing");
      this.options.shift();
      return ")";
    }
    const [, on = "", off = "", end] = this.take(/^\(\?([isx]*)(?:-([isx]*))?([:)])/) ?? [];
    const options = new Set([...this.options[0], ...on].filter((option) => !off.includes(option)));
    if (end === ")") {
      this.options[0] = options;
      return "";
    }
    const [opening, name] = end ? ["(?:"] : (this.take(/^\((?:\?<?[=!]|\?P?<(\w+)>|(?![?*]))/) ?? []);
    if (!opening && this.rest.startsWith("(")) throw refusal(`groups that start with ${this.rest.slice(0, 3)}`);
    if (!opening) return undefined;
    if (this.options.length > MAX_DEPTH) throw refusal(`groups nested more than ${MAX_DEPTH} deep`);
    this.options.unshift(options);
    if (name || opening === "(") this.groups.push(name);
    return name ? "(" : opening;
  }

  /** Repeats, alternatives, anchors and references: all that is not one character. */
  private structure(): string | undefined {
    if (this.isOn("x") && this.take(/^(\s+|#.*)/)) return "";
    const repeat = this.take(/^(?:[*+?]|\{\d+(?:,\d*)?\})(?:\?|(\+))?|^\|/);
    if (repeat?.[1]) throw refusal(`the possessive ${repeat[0]}. Leave out the last +`);
    if (repeat) return repeat[0].replace(/\d+/g, repeatCount);
    if (this.take(/^(\^|\\A)/)) return "^";
    if (this.take(/^\\z/)) return "$";
    if (this.take(/^(\$|\\Z)/)) return `${this.spell(ranges("\n\n"))}?$`;
    const quoted = this.take(/^\\Q(.*?)(?:\\E|$)/s)?.[1];
    if (quoted !== undefined) {
      this.rest = quoted.replace(/[^\w\x80-\uffff]/g, "\\$&") + this.rest;
      return "";
    }
    const wordBoundary = this.take(/^\\[bB]/)?.[0];
    if (wordBoundary && this.isBytes) throw refusal(`${wordBoundary} in bytes`);
    const [reference, number, name] = this.take(/^\\(?:([1-9])(?!\d)|k<(\w+)>)/) ?? [];
    if (name && !this.groups.includes(name))
      throw new InputError(`Invalid regular expression: there is no group ${name}`);
    return reference ? `(?:\\${number ?? this.groups.indexOf(name) + 1})` : wordBoundary;
  }

  private atom(): Characters {
    if (this.take(/^\./)) return complement(this.isOn("s") ? [] : ranges("\n\n"));
    if (/^\[:\^?\w+:\]/.test(this.rest)) throw new InputError("a POSIX class goes inside brackets, as in [[:digit:]]");
    const opening = this.take(/^\[\^?/)?.[0];
    if (!opening) return this.item(false);
    const characters: Characters = [];
    do {
      if (this.rest === "") throw new InputError("Invalid regular expression: a [ is never closed");
      characters.push(...this.item(true));
    } while (!this.take(/^\]/));
    return opening === "[" ? characters : complement(characters);
  }

  /** A named class, a character, or in brackets a range. */
  private item(isInBrackets: boolean): Characters {
    const [, caret, posix] = (isInBrackets && this.take(/^\[:(\^?)(\w+):\]/)) || [];
    const short = posix ? undefined : this.take(/^\\([dhsw])/i)?.[1];
    const name = posix ?? SHORT_CLASSES[short?.toLowerCase() ?? ""];
    if (name) {
      if (!Object.hasOwn(POSIX_CLASSES, name)) throw new InputError(`there is no POSIX class [:${name}:]`);
      const characters = this.cased(ranges(POSIX_CLASSES[name]));
      return caret || /[A-Z]/.test(short ?? "") ? complement(characters) : characters;
    }
    const first = this.character();
    const last = isInBrackets && this.take(/^-(?=[^\]])(?!\\[dhsw]|\[:)/i) ? this.character() : first;
    if (last < first) throw new InputError("Invalid regular expression: a range is out of order");
    return this.cased([[first, last]]);
  }

  private character(): number {
    const [number, ...hex] = this.take(/^\\(?:x\{([0-9a-fA-F]{1,5})\}|x([0-9a-fA-F]{1,2})|u([0-9a-fA-F]{4}))/) ?? [];
    if (number) return Number.parseInt(hex.join(""), 16);
    const octal = this.take(/^\\(0[0-7]{0,2}|[1-3][0-7]{2})/);
    if (octal) return Number.parseInt(octal[1], 8);
    const [, backslash, character] = this.take(/^(\\?)(.)/su) ?? [];
    if (!backslash && character === "\\") throw new InputError("Invalid regular expression: it ends in a backslash");
    if (!backslash || !/[a-z0-9]/i.test(character)) return character.codePointAt(0) ?? 0;
    if (character in CONTROLS) return CONTROLS[character];
    throw refusal(`\\${character}`);
  }

  private cased(characters: Characters): Characters {
    this.isCaseSensitive ||= !this.isOn("i");
    return this.isOn("i") ? inBothCases(characters, this.isBytes) : characters;
  }

  private spell(characters: Characters): string {
    return this.isBytes ? inHex(characters) : inText(characters);
  }
}
