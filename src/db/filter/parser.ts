/** Turns a display filter into the tree that the dialects compile. */

import { normalizeHost } from "../../base/text/host.js";
import type { Field, Vocabulary } from "../fields/field.js";
import { columnNamed, lookUp, unknownField } from "../fields/field-names.js";
import { sized } from "./expression.js";
import { allOf, anyOf, EVERYTHING, type Filter, not, type Test, type TextRange } from "./filter.js";
import { FilterText } from "./filter-text.js";
import { readSyntax } from "./grammar.js";
import type { ValueRange } from "./literals.js";
import { asText, converted, type Operand, Operands, plain } from "./operands.js";
import { AT_ANY_BYTE, translatePattern } from "./patterns.js";
import type { ComparisonNode, Operator, Syntax } from "./syntax.js";

const MAX_TESTS = 500;
const PRESENT: Test[] = [{ op: "present" }];
const TRUE: Test = { op: "in", values: [1n] };
const MIRRORED = { "==": "==", "<": ">", "<=": ">=", ">": "<", ">=": "<=" } as const;

export function parseFilter(text: string): Filter {
  return parseFilterIn({ lookUp, whyNot: unknownField }, text);
}

/** For other fields than a stored handshake's. */
export function parseFilterIn(vocabulary: Vocabulary, text: string): Filter {
  const syntax = readSyntax(text, (name) => vocabulary.lookUp(name) !== undefined);
  return syntax ? new Checker(new FilterText(text), vocabulary).filter(syntax) : EVERYTHING;
}

class Checker {
  private readonly text: FilterText;
  private readonly operands: Operands;
  private tests = 0;

  constructor(text: FilterText, vocabulary: Vocabulary) {
    this.text = text;
    this.operands = new Operands(text, vocabulary);
  }

  filter(syntax: Syntax): Filter {
    if ("parts" in syntax) return { kind: syntax.kind, parts: syntax.parts.map((part) => this.filter(part)) };
    if (syntax.kind === "not") return not(this.filter(syntax.of));
    const filter = syntax.kind === "comparison" ? this.comparison(syntax) : this.withoutComparison(syntax);
    if (this.tests > MAX_TESTS) {
      throw this.text.error(
        `the filter has more than ${MAX_TESTS} tests. Plain values in one \`in {...}\` count as one`,
        syntax,
      );
    }
    return filter;
  }

  /** A field is there, or one of our booleans is true. A slice is not empty, and what is computed is not zero. */
  private withoutComparison(syntax: Syntax): Filter {
    const operand = this.operands.operand(syntax);
    const { type, group } = operand;
    if (group) return this.some(operand, type === "boolean" && !group.members[0].many ? [TRUE] : PRESENT);
    if (syntax.kind === "call" || type === "time")
      throw this.text.error("this needs a comparison, such as > 0", syntax);
    if (type === "integer" || type === "number")
      return this.some(operand, [{ op: "in", values: [type === "number" ? 0 : 0n] }], true);
    if (syntax.kind === "slice") return this.some(operand, [{ op: "in", values: [""] }], true);
    return this.some(operand, [{ op: "matches", text: type === "address" ? ".[^0]" : "[^0]" }]);
  }

  private comparison(syntax: ComparisonNode): Filter {
    const { operands } = this;
    const { left, operator, right, isAll, isNegated } = syntax;
    const [{ low: value }] = right;
    if (operator in MIRRORED && !operands.hasField(left) && operands.hasField(value) && !isName(left)) {
      return this.comparison({
        ...syntax,
        left: value,
        operator: MIRRORED[operator as keyof typeof MIRRORED],
        right: [{ low: left }],
      });
    }
    const operand = operands.operand(left);
    const other = operator === "in" || operator === "matches" ? undefined : this.otherField(operand, operator, value);
    if (other) return this.pair(syntax, operand, other);

    if (operator === "in" && isNegated && operand.isWireshark && syntax.isQuantified) {
      throw this.text.error(
        "Wireshark's versions differ on `any` or `all` with `not in`. Put `not` in front",
        syntax.operatorAt,
      );
    }
    const alternatives = this.alternatives(syntax, operand);
    const some = (isInverted: boolean): Filter[] =>
      alternatives.map(([side, tests]) => this.some(side, tests, isInverted));
    // `!=` is all values failing, which is none passing.
    const isSingle = operand.lists === 0;
    if (!isNegated && (!isAll || isSingle)) return anyOf(...some(false));
    if (!isAll && !isSingle) return anyOf(...some(true));
    const noneFails = not(anyOf(...some(!isNegated)));
    // Wireshark 4.0 reads `a not in b` as `not a in b`, which holds where there is no `a`.
    return operator === "in" && isNegated && operand.isWireshark
      ? noneFails
      : allOf(this.some(operand, PRESENT), noneFails);
  }

  /** The right side, if it is no value. Values need no quotes, so a field's name may well be meant as one. */
  private otherField(left: Operand, operator: Operator, syntax: Syntax): Operand | undefined {
    const isText = kindOf(left) === "text";
    // As in `alpn == http/1.1`: no arithmetic gives text.
    if (!this.operands.hasField(syntax) || (isText && syntax.kind === "arithmetic")) return undefined;
    const right = this.operands.operand(syntax);
    if (syntax.kind !== "word" || syntax.text.includes(".")) return right;
    const isValue =
      /[A-Z]/.test(syntax.text) ||
      (isText && operator === "contains") ||
      Object.values(left.group?.members[0].names ?? {}).includes(syntax.text);
    const isAlike = kindOf(left) === kindOf(right) && (left.type === "boolean") === (right.type === "boolean");
    return isAlike && !isValue ? right : undefined;
  }

  private pair({ operator, operatorAt, isAll, isNegated }: ComparisonNode, first: Operand, second: Operand): Filter {
    if (kindOf(first) !== kindOf(second)) {
      throw this.text.error(`${first.name} is ${kindOf(first)}, but ${second.name} is ${kindOf(second)}`, operatorAt);
    }
    let sides = first.type === "host" && second.type === "host" ? [first, second] : [first, second].map(plain);
    const isBytes = sides[0].type === "hex";
    if (operator === "contains") this.checkSearchable(sides[0], operator, operatorAt);
    else if (isBytes) sides = sides.map((side) => converted(side, "sized", "text"));
    else if (sides[0].type !== sides[1].type) sides = sides.map((side) => converted(side, "decimal", "number"));
    const [left, right] = sides.map(({ expression }) => expression);
    const op = operator as Exclude<Operator, "in" | "matches">;
    this.tests++;
    const pair: Filter = { kind: "pair", left, op, right, isNegated: isNegated !== isAll, isBytes };
    return isAll ? allOf(this.some(first, PRESENT), this.some(second, PRESENT), not(pair)) : pair;
  }

  /** The tests that the right side stands for, each with the form of the operand that they are about. Any may hold. */
  private alternatives({ operator, operatorAt, right }: ComparisonNode, operand: Operand): [Operand, Test[]][] {
    const [{ low: value }] = right;
    if (operator === "contains" || operator === "matches") {
      this.checkSearchable(operand, operator, operatorAt);
      return operator === "contains"
        ? [[operand, [this.containsTest(operand, value)]]]
        : this.matchTests(operand, value);
    }
    const isOrdered = (operator !== "==" && operator !== "in") || right.some(({ high }) => high);
    if (isOrdered && operand.type === "host") {
      throw this.text.error("host names have no order. Use ==, contains or matches", operatorAt);
    }
    let side = isOrdered && operand.isWireshark && operand.group?.isText ? asText(operand) : operand;
    let spans = right.flatMap(({ low, high }): ValueRange[] => {
      const from = this.operands.rangesOf(side, low);
      return high ? [{ low: from[0].low, high: this.operands.rangesOf(side, high)[0].high }] : from;
    });
    const { only } = operand.group ?? {};
    if (only && !isOrdered && spans.some(({ low }) => low !== only.value)) {
      throw this.text.error(`${operand.name} is always ${only.value} here: ${only.advice}`, value);
    }
    if (isOrdered && side.type === "hex" && (side.isWireshark || !side.group)) {
      side = converted(side, "sized", "text");
      spans = spans.map(({ low, high }) => ({ low: sized(String(low)), high: sized(String(high)) }));
    }
    // To Wireshark a date is its midnight, not its whole day.
    if (isOrdered && operator !== "in" && side.type === "time" && side.isWireshark) spans[0].high = spans[0].low;
    if (operator === "==" || operator === "in") return [[side, membership(spans)]];
    return [[side, [{ op: operator, value: operator === "<" || operator === ">=" ? spans[0].low : spans[0].high }]]];
  }

  private checkSearchable(operand: Operand, operator: string, place: TextRange): void {
    const { name, type } = this.operands.refuseProtocol(operand, place);
    if (["text", "host", "hex", "object"].includes(type)) return;
    const advice = ["integer", "code", "address"].includes(type) ? `. Try string(${name})` : "";
    throw this.text.error(`${name} is not text, so it has no \`${operator}\`${advice}`, place);
  }

  private containsTest(operand: Operand, syntax: Syntax): Test {
    if (operand.isWireshark && syntax.kind === "string" && syntax.text === "") {
      throw this.text.error("to Wireshark nothing contains the empty string. Write the field alone", syntax);
    }
    if (operand.type === "hex" && !operand.group?.isText) {
      const hex = this.operands.rangesOf(operand, syntax)[0].low;
      return { op: "matches", text: `${AT_ANY_BYTE}${hex}` };
    }
    const text = this.text.textOf(syntax);
    // A final dot is part of what is looked for: "www." must not find "awww".
    if (operand.type === "host") return { op: "contains", text: normalizeHost(text) + (text.endsWith(".") ? "." : "") };
    return { op: "contains", text: operand.type === "hex" ? text.toLowerCase().replace(/^0x|:/g, "") : text };
  }

  private matchTests(operand: Operand, syntax: Syntax): [Operand, Test[]][] {
    const { type, group, isWireshark } = operand;
    const isBytes = type === "hex" && (!group || (isWireshark && !group.isText));
    const text = this.text.textOf(syntax, true);
    const { source, isCaseSensitive } = this.text.at(syntax, () => translatePattern(text, isBytes));
    const tests: Test[] = [{ op: "matches", text: source }];
    // A name as it was sent may have capitals and a final dot.
    const forms = type !== "host" ? [operand] : isCaseSensitive ? [asText(operand)] : [operand, asText(operand)];
    return forms.map((form) => [form, tests]);
  }

  /** Some value passes one of the tests, or with `isNegated` fails them all. */
  private some({ expression, group, type }: Operand, tests: Test[], isNegated = false): Filter {
    this.tests += (group?.members.length ?? 1) * tests.length;
    if (!group || isNegated) return { kind: "some", of: expression, tests, isNegated };
    const { members, when } = group;
    const passes = anyOf(...members.flatMap((field) => tests.map((test) => fieldTest(field, test))));
    // An address that is written out says its own IP version.
    const isGuarded = when && !(type === "address" && tests.every(({ op }) => op === "in" || op === "between"));
    return isGuarded ? allOf({ kind: "test", field: when, test: TRUE }, passes) : passes;
  }
}

/** It is more likely a misspelled field than a value. */
const isName = (syntax: Syntax): boolean => syntax.kind === "word" && /^[a-z_][\w.]*$/i.test(syntax.text);

const PROFILE_ID_LENGTH = 19;

const KINDS: Record<string, string> = {
  integer: "a number",
  number: "a number",
  time: "a time",
  address: "an address",
  text: "text",
  hex: "bytes",
};
const kindOf = (operand: Operand): string => KINDS[plain(operand).type];

/** A profile's id says its scheme, so it or its start is taken by any field that says who a client is. */
function fieldTest(field: Field, test: Test): Filter {
  if (test.op !== "in" || !/^(profile2?|client_name|label)$/.test(field.name)) return { kind: "test", field, test };
  const ids = test.values.map(String).filter((value) => /^p[12]_[0-9a-f]{4,16}$/.test(value));
  const values = test.values.filter((value) => !ids.includes(String(value)));
  const byId = ids.map((id): Filter => {
    const scheme = columnNamed(id.startsWith("p1_") ? "profile" : "profile2").field;
    return {
      kind: "test",
      field: scheme,
      test: id.length < PROFILE_ID_LENGTH ? { op: "glob", text: `${id}*` } : { op: "in", values: [id] },
    };
  });
  return values.length > 0 ? anyOf({ kind: "test", field, test: { op: "in", values } }, ...byId) : anyOf(...byId);
}

function membership(spans: ValueRange[]): Test[] {
  const values = spans.filter(({ low, high }) => low === high).map(({ low }) => low);
  const ranges = spans.filter(({ low, high }) => low !== high).map((span): Test => ({ op: "between", ...span }));
  return values.length > 0 ? [{ op: "in", values }, ...ranges] : ranges;
}
