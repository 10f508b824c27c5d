/** The grammar of Wireshark's display filters, as in its wireshark-filter manual page. */
import type { Arithmetic, Slice } from "./expression.js";
import { FilterError, type TextRange } from "./filter.js";
import type { ComparisonNode, Operator, Syntax } from "./syntax.js";

const MAX_DEPTH = 64;
const MAX_ARITHMETIC = 16;
const MAX_RANGES = 16;

/** Field names, numbers, addresses, networks, byte strings, dates and bare host names. It stops before a range's `..`. */
const WORD = /(?:[^\s"'“”()<>{}!=~&|,.^]|\.(?!\.)|\^(?!\^))+/y;
const STRING = /([rR]?)(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|“([^”]*)”)/sy;
const NUMBER = /^(\d+(\.\d+)?|0x[0-9a-f]+|0b[01]+)$/i;

/** Symbols, or words that end here. */
const token = (symbols: string, words = "(?!)"): RegExp => new RegExp(`${symbols}|(?:${words})(?![\\w.-])`, "iy");

/** From the lowest precedence to the highest. */
const LOGIC = [
  ["or", token("\\|\\|", "or")],
  ["xor", token("\\^\\^", "xor")],
  ["and", token("&&", "and")],
] as const;
const ARITHMETIC = [token("&(?!&)", "bitwise_and|bitand"), /[+-]/y, /[*/%]/y];
const NOT = token("!(?!=)", "not");
const QUANTIFIER = token("(?!)", "any|all");
const OPERATOR = token("===?|!==?|<=?|>=?|~", "(?:any_|all_)?(?:eq|ne)|lt|le|gt|ge|contains|matches|(?:not\\s+)?in");

// biome-ignore format: by meaning
const SPELLINGS: Record<string, string> = {
  eq: "==", any_eq: "==", all_eq: "===", ne: "!=", all_ne: "!=", any_ne: "!==",
  lt: "<", le: "<=", gt: ">", ge: ">=", "~": "matches",
};

/** Gives nothing for an empty filter. A word is only cut at `+` or `[` after a number or a name that `isField`. */
export function readSyntax(text: string, isField: (name: string) => boolean): Syntax | undefined {
  return new SyntaxReader(text, isField).whole();
}

class SyntaxReader {
  private readonly text: string;
  private readonly isField: (name: string) => boolean;
  /** Of the next thing that is no space. */
  private position = 0;
  /** Of what was read last. */
  private end = 0;

  constructor(text: string, isField: (name: string) => boolean) {
    this.text = text;
    this.isField = isField;
    this.advance(0);
  }

  whole(): Syntax | undefined {
    if (this.isAtEnd) return undefined;
    const syntax = this.logic(0);
    if (!this.isAtEnd)
      throw this.unexpected(this.peek(/\)/y) ? "this ) closes nothing" : "expected an operator, `and` or `or` here");
    return syntax;
  }

  private logic(depth: number, level = 0): Syntax {
    if (level === LOGIC.length) return this.negation(depth);
    const { position } = this;
    const [kind, separator] = LOGIC[level];
    const parts = [this.logic(depth, level + 1)];
    while (this.accept(separator)) parts.push(this.logic(depth, level + 1));
    return parts.length === 1 ? parts[0] : { kind, parts, ...this.rangeFrom(position) };
  }

  private negation(depth: number): Syntax {
    const { position } = this;
    if (depth > MAX_DEPTH) throw this.error(`the filter is nested more than ${MAX_DEPTH} deep`);
    if (this.accept(NOT)) return { kind: "not", of: this.negation(depth + 1), ...this.rangeFrom(position) };
    return this.comparisons(depth);
  }

  /** `a < b < c` is `a < b and b < c`. */
  private comparisons(depth: number): Syntax {
    const { position } = this;
    const quantifier = this.accept(QUANTIFIER)?.[0].toLowerCase();
    let left = this.arithmetic(depth, "a field name");
    const parts: Syntax[] = [];
    while (this.peek(OPERATOR)) {
      const start = this.position;
      const spelled = this.accept(OPERATOR)?.[0].toLowerCase() ?? "";
      const operatorAt = this.rangeFrom(start);
      const symbol = SPELLINGS[spelled] ?? spelled;
      const isNegated = /^(!|not)/.test(symbol);
      const operator = (symbol.endsWith("in") ? "in" : symbol.replace(/^[=!]==?$/, "==")) as Operator;
      const isAll = quantifier ? quantifier === "all" : symbol === "===" || (isNegated && symbol !== "!==");
      const right = operator === "in" ? this.set(depth) : [{ low: this.arithmetic(depth, "a value") }];
      const modifiers = { isAll, isQuantified: !!quantifier, isNegated };
      parts.push({ kind: "comparison", left, operator, operatorAt, ...modifiers, right, ...this.rangeFrom(position) });
      if (operator === "in") break;
      left = right[0].low;
    }
    if (parts.length === 0 && quantifier) throw this.unexpected(`expected a comparison here, after \`${quantifier}\``);
    return parts.length > 1 ? { kind: "and", parts, ...this.rangeFrom(position) } : (parts[0] ?? left);
  }

  private set(depth: number): ComparisonNode["right"] {
    const opening = this.here;
    if (!this.accept(/\{/y)) throw this.error("expected a set here, such as {443, 4433..4440}");
    const items: ComparisonNode["right"] = [];
    do {
      if (this.isAtEnd) throw this.error("this { is never closed", opening);
      const low = this.arithmetic(depth, "a value");
      items.push({ low, high: this.accept(/\.\./y) && this.arithmetic(depth, "a value") });
      this.accept(/,/y);
    } while (!this.accept(/\}/y));
    return items;
  }

  private arithmetic(depth: number, expected: string, level = 0): Syntax {
    if (level === ARITHMETIC.length) return this.sliced(depth, expected);
    const { position } = this;
    let left = this.arithmetic(depth, expected, level + 1);
    for (let steps = 0; this.peek(ARITHMETIC[level]); steps++) {
      if (steps === MAX_ARITHMETIC) throw this.error(`a sum or product has more than ${MAX_ARITHMETIC} steps`);
      const symbol = this.accept(ARITHMETIC[level])?.[0];
      const right = this.arithmetic(depth, "a value", level + 1);
      const op = (level === 0 ? "&" : symbol) as Arithmetic;
      left = { kind: "arithmetic", op, left, right, ...this.rangeFrom(position) };
    }
    return left;
  }

  private sliced(depth: number, expected: string): Syntax {
    const { position } = this;
    const of = this.operand(depth, expected);
    if (this.peek(/#/y))
      throw this.error("# picks a layer, but only a handshake's innermost IP and UDP layers are kept");
    const opening = this.here;
    const isSliceable = of.kind === "call" || (of.kind === "word" && this.isField(of.text));
    if (!isSliceable || !this.accept(/\[/y)) return of;
    const ranges: Slice[] = [];
    do ranges.push(this.range());
    while (this.accept(/,/y));
    this.close(/\]/y, opening, "expected , or ] here");
    if (ranges.length > MAX_RANGES) throw this.error(`a slice has more than ${MAX_RANGES} ranges`, opening);
    return { kind: "slice", of, ranges, ...this.rangeFrom(position) };
  }

  /** `i`, `i:length`, `i-last`, `:length` or `i:`. */
  private range(): Slice {
    const { position } = this;
    const offset = (): number | undefined => {
      const [, minus, digits] = this.accept(/(-?)(0x[0-9a-f]{1,5}|0[0-7]{0,6}|[1-9]\d{0,5})(?!\w)/iy) ?? [];
      return digits === undefined ? undefined : Number(digits.replace(/^0(?=\d)/, "0o")) * (minus ? -1 : 1);
    };
    const start = offset();
    const separator = this.accept(/[:-]/y)?.[0];
    const end = separator ? offset() : 1;
    if (separator === ":" && start !== undefined && end === undefined) return { start, last: -1 };
    if (end !== undefined && separator === "-" && start !== undefined) {
      if (start < 0 === end < 0 && start <= end) return { start, last: end };
    } else if (end !== undefined && end > 0 && (separator === ":" || start !== undefined)) {
      return { start: start ?? 0, length: end };
    }
    throw this.error(
      "expected a range here: [start:length], [first-last], [index], [:length] or [start:]",
      this.rangeFrom(position),
    );
  }

  private operand(depth: number, expected: string): Syntax {
    const { position, here } = this;
    if (depth > MAX_DEPTH) throw this.error(`the filter is nested more than ${MAX_DEPTH} deep`);
    const bracket = this.accept(/[({]/y)?.[0];
    if (bracket) {
      const inner = bracket === "(" ? this.logic(depth + 1) : this.arithmetic(depth + 1, expected);
      if (bracket === "(") this.close(/\)/y, here, "expected ), `and` or `or` here");
      else this.close(/\}/y, here, "expected } here");
      return inner;
    }
    const string = this.accept(STRING);
    if (string) {
      const [, raw, double, single, curly] = string;
      const quoting = { isRaw: raw !== "", isCharacter: single !== undefined };
      return { kind: "string", text: double ?? single ?? curly, ...quoting, ...this.rangeFrom(position) };
    }
    const literal = this.accept(/<([\w:.-]+)>/y);
    if (literal) return { kind: "word", text: literal[1], ...this.rangeFrom(position) };

    const word = this.word(expected);
    if (word === "-") {
      this.advance(1);
      return { kind: "minus", of: this.sliced(depth + 1, expected), ...this.rangeFrom(position) };
    }
    this.advance(word.length);
    const opening = this.here;
    if (!/^[a-z_]+$/i.test(word) || this.isField(word) || !this.accept(/\(/y))
      return { kind: "word", text: word, ...this.rangeFrom(position) };
    const args: Syntax[] = [];
    do args.push(this.arithmetic(depth + 1, "a field name"));
    while (this.accept(/,/y));
    this.close(/\)/y, opening, "expected , or ) here");
    return { kind: "call", name: word.toLowerCase(), args, ...this.rangeFrom(position) };
  }

  /** The word that starts here, without reading it. */
  private word(expected: string): string {
    if (this.peek(/\$\{?[\w.]/y))
      throw this.error("this refers to the packet selected in Wireshark, or to a macro. Write its value");
    if (this.peek(/["'“]/y))
      throw this.error("this string has no closing quote", {
        start: this.position,
        length: this.text.length - this.position,
      });
    const word = this.peek(WORD)?.[0];
    if (!word) throw this.unexpected(`expected ${expected} here`);
    const [, minus, head = ""] = /^(-?)([\w.-]+(?=$|[+*/%[#]))?/.exec(word) ?? [];
    if (this.isField(head)) return minus || head;
    if (minus && /^(abs|min|max|len|count)$/.test(head)) return minus;
    return NUMBER.test(head) && /^[+*/%]/.test(word.slice(minus.length + head.length)) ? minus + head : word;
  }

  private close(closing: RegExp, opening: TextRange, otherwise: string): void {
    if (this.accept(closing)) return;
    throw this.isAtEnd
      ? this.error(`this ${this.text[opening.start]} is never closed`, opening)
      : this.unexpected(otherwise);
  }

  private peek(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.position;
    return pattern.exec(this.text) ?? undefined;
  }

  private accept(pattern: RegExp): RegExpExecArray | undefined {
    const match = this.peek(pattern);
    if (match) this.advance(match[0].length);
    return match;
  }

  /** Passes over so many characters, and the spaces and comments after them. */
  private advance(length: number): void {
    this.position += length;
    this.end = this.position;
    this.position += this.peek(/(?:\s+(?:#\s.*)?|^#.*)*/y)?.[0].length ?? 0;
  }

  private get isAtEnd(): boolean {
    return this.position >= this.text.length;
  }

  private get here(): TextRange {
    return { start: this.position, length: this.peek(WORD)?.[0].length ?? 1 };
  }

  private rangeFrom(start: number): TextRange {
    return { start, length: this.end - start };
  }

  /** For what cannot stand here, with advice for the usual mistakes. */
  private unexpected(otherwise: string): FilterError {
    if (/(^|[\s(])(host|net|port|portrange|src|dst) [\d.:]/.test(this.text)) {
      return this.error("this is tcpdump's syntax. Wireshark's is `ip.addr == 10.0.0.1 and udp.port == 443`");
    }
    const half = this.peek(/=(?!=)|\|(?!\|)/y)?.[0];
    return this.error(half ? `write ${half}${half} here` : otherwise);
  }

  private error(message: string, place = this.here): FilterError {
    return new FilterError(message, this.text, place);
  }
}
