/** Wireshark's display-filter syntax. */
import { InputError, messageOf } from "../bytes/errors.js";
import type { Field } from "../fields/field.js";
import { type FieldGroup, lookUp, unknownField } from "../fields/field-names.js";
import { normalizeHost } from "../text/host.js";
import { allOf, anyOf, EVERYTHING, type Filter, FilterError, type Test } from "./filter.js";
import { parseLiteral, type Span } from "./literals.js";
import { type Token, tokenize } from "./tokens.js";

type Operator = "==" | "!=" | "<" | "<=" | ">" | ">=" | "contains" | "matches" | "in";

const OPERATORS = new Map<string, Operator>([
  ...(["==", "!=", "<", "<=", ">", ">=", "contains", "matches", "in"] as const).map(
    (symbol) => [symbol, symbol] as const,
  ),
  ...Object.entries({ eq: "==", ne: "!=", lt: "<", le: "<=", gt: ">", ge: ">=", "~": "matches" } as const),
]);

const TEXTUAL = ["text", "host", "hex", "object"];
const MAX_DEPTH = 64;
const MAX_TESTS = 500;

export function parseFilter(text: string): Filter {
  return new Parser(text).parse();
}

class Parser {
  private readonly text: string;
  private readonly tokens: Token[];
  private position = 0;
  private tests = 0;

  constructor(text: string) {
    this.text = text;
    this.tokens = tokenize(text);
  }

  parse(): Filter {
    if (this.token.kind === "end") return EVERYTHING;
    const filter = this.disjunction(0);
    if (this.position < this.tokens.length - 1) {
      throw this.error(this.token.text === ")" ? "this ) closes nothing" : "expected an operator, `and` or `or` here");
    }
    return filter;
  }

  private get token(): Token {
    return this.tokens[this.position];
  }

  private accept(...spellings: string[]): boolean {
    const isMatch = this.token.kind !== "string" && spellings.includes(this.token.text.toLowerCase());
    if (isMatch) this.position++;
    return isMatch;
  }

  private error(message: string, token = this.token): FilterError {
    return new FilterError(message, this.text, token);
  }

  private disjunction(depth: number): Filter {
    const parts = [this.conjunction(depth)];
    while (this.accept("or", "||")) parts.push(this.conjunction(depth));
    return anyOf(...parts);
  }

  private conjunction(depth: number): Filter {
    const parts = [this.unary(depth)];
    while (this.accept("and", "&&")) parts.push(this.unary(depth));
    return allOf(...parts);
  }

  private unary(depth: number): Filter {
    const { token } = this;
    if (depth > MAX_DEPTH) throw this.error(`the filter is nested more than ${MAX_DEPTH} deep`);
    if (this.accept("not", "!")) return { kind: "not", part: this.unary(depth + 1) };
    if (!this.accept("(")) return this.comparison();
    const inner = this.disjunction(depth + 1);
    if (!this.accept(")"))
      throw this.token.kind === "end"
        ? this.error("this ( is never closed", token)
        : this.error("expected ), `and` or `or` here");
    return inner;
  }

  private comparison(): Filter {
    if (this.token.kind !== "word") throw this.error("expected a field name here");
    const group = lookUp(this.token.text);
    if (!group) throw this.error(unknownField(this.token.text));
    this.position++;
    const [field] = group.members;

    const isNotIn = this.token.text === "not" && this.tokens[this.position + 1].text === "in" && this.accept("not");
    const { token } = this;
    if (token.kind === "symbol" && ["=", "===", "!=="].includes(token.text)) {
      throw this.error(`write ${token.text[0]}= here`);
    }
    const operator = token.kind === "string" ? undefined : OPERATORS.get(token.text.toLowerCase());
    if (!operator) return this.test(group, field.type === "boolean" ? { op: "in", values: [1n] } : presence(group));
    this.position++;

    if (operator === "contains" || operator === "matches") {
      if (!TEXTUAL.includes(field.type)) {
        throw this.error(`${group.name} is not text, so it has no \`${operator}\``, token);
      }
      return this.test(group, {
        op: operator,
        text: this.operand((text) => (operator === "matches" ? checkedPattern(text) : needle(field, text))),
      });
    }
    const spans = operator === "in" ? this.set(field) : this.operand((text) => parseLiteral(field, text));
    if (operator === "==" || operator === "!=" || operator === "in") {
      const isAny = this.test(group, ...membership(spans));
      return operator === "!=" || isNotIn
        ? allOf(this.test(group, presence(group)), { kind: "not", part: isAny })
        : isAny;
    }
    if (field.type === "host") throw this.error("host names have no order. Use ==, contains or matches", token);
    const ordered = this.test(group, {
      op: operator,
      value: operator === "<" || operator === ">=" ? spans[0].low : spans[0].high,
    });
    return group.family ? allOf(this.test(group, presence(group)), ordered) : ordered;
  }

  private set(field: Field): Span[] {
    const opening = this.token;
    if (!this.accept("{")) throw this.error("expected a set here, such as {443, 4433..4440}");
    const spans: Span[] = [];
    do {
      if (this.token.kind === "end") throw this.error("this { is never closed", opening);
      const from = this.operand((text) => parseLiteral(field, text));
      if (field.type === "host" && this.token.text === "..") throw this.error("host names have no order");
      spans.push(
        ...(this.accept("..")
          ? [{ low: from[0].low, high: this.operand((text) => parseLiteral(field, text))[0].high }]
          : from),
      );
      this.accept(",");
    } while (!this.accept("}"));
    return spans;
  }

  private operand<T>(read: (text: string) => T): T {
    const { token } = this;
    if (token.kind !== "word" && token.kind !== "string") throw this.error("expected a value here");
    this.position++;
    try {
      return read(token.text);
    } catch (error) {
      throw error instanceof InputError ? this.error(error.message, token) : error;
    }
  }

  private test({ members }: FieldGroup, ...tests: Test[]): Filter {
    this.tests += members.length * tests.length;
    if (this.tests > MAX_TESTS) {
      throw this.error(`the filter has more than ${MAX_TESTS} tests. Plain values in one \`in {...}\` count as one`);
    }
    return anyOf(...members.flatMap((field) => tests.map((test): Filter => ({ kind: "test", field, test }))));
  }
}

function presence({ family }: FieldGroup): Test {
  return family ? { op: "between", low: `${family}`, high: `${family}g` } : { op: "present" };
}

function membership(spans: Span[]): Test[] {
  const values = spans.filter(({ low, high }) => low === high).map(({ low }) => low);
  const ranges = spans.filter(({ low, high }) => low !== high).map((span): Test => ({ op: "between", ...span }));
  return values.length > 0 ? [{ op: "in", values }, ...ranges] : ranges;
}

function needle(field: Field, text: string): string {
  // A final dot is part of what is looked for: "www." must not find "awww".
  if (field.type === "host") return normalizeHost(text) + (text.endsWith(".") ? "." : "");
  return field.type === "hex" ? String(parseLiteral(field, text)[0].low) : text;
}

function checkedPattern(text: string): string {
  const pattern = text.replace(/^\(\?i\)/, ""); // matching ignores case anyway, as in Wireshark
  try {
    new RegExp(pattern);
    return pattern;
  } catch (error) {
    throw new InputError(messageOf(error));
  }
}
