/** Gives the sides of a comparison their types: fields, slices, functions and arithmetic. */
import { toHex, toText } from "../../base/bytes/bytes.js";
import { normalizeHost } from "../../base/text/host.js";
import type { Field, FieldGroup, FieldType, Vocabulary } from "../fields/field.js";
import { evaluate } from "./evaluate.js";
import { type Conversion, type Expression, MAX_WHOLE, type Value } from "./expression.js";
import type { TextRange } from "./filter.js";
import type { FilterText } from "./filter-text.js";
import { exactly, parseBytes, parseLiteral, type ValueRange } from "./literals.js";
import type { Syntax } from "./syntax.js";

export interface Operand {
  /** As it was written. */
  name: string;
  type: FieldType;
  expression: Expression;
  /** Set for a field as it stands, whose tests can use an index. */
  group?: FieldGroup;
  /** It comes from a name of Wireshark's, and keeps to Wireshark's rules where ours are more lenient. */
  isWireshark: boolean;
  /** How many lists it combines, each value with each. */
  lists: number;
}

type Calculation = Extract<Syntax, { kind: "arithmetic" }>;

const FUNCTIONS = ["abs", "count", "len", "lower", "max", "min", "string", "upper"];
const MAX_LISTS = 3;
const MAX_STEPS = 32;

const constant = (value: Value): Expression => ({ op: "value", value });
const negated = (right: Expression, type: FieldType): Expression => ({
  op: "-",
  left: constant(0n),
  right,
  isWhole: type === "integer",
});

export function converted(operand: Operand, to: Conversion, type: FieldType): Operand {
  return { ...operand, type, group: undefined, expression: { op: "convert", to, of: operand.expression } };
}

/** With one of the types that are computed with: integer, number, time, address, text or hex. */
export function plain(operand: Operand): Operand {
  const { type, group } = operand;
  if (type === "version") return converted(operand, "version_number", "integer");
  if (type === "code" || type === "boolean") return { ...operand, type: "integer", group: undefined };
  return type === "host" || type === "object" || group?.isText ? asText(operand) : { ...operand, group: undefined };
}

/** A field's value as it is printed, in place of its key. */
export function asText(operand: Operand): Operand {
  const { expression } = operand;
  return {
    ...operand,
    type: "text",
    group: undefined,
    expression: expression.op === "fields" ? { ...expression, isKey: false } : expression,
  };
}

export class Operands {
  private readonly text: FilterText;
  private readonly vocabulary: Vocabulary;
  private steps = 0;

  constructor(text: FilterText, vocabulary: Vocabulary) {
    this.text = text;
    this.vocabulary = vocabulary;
  }

  /** Whether it depends on the handshake. */
  hasField(syntax: Syntax): boolean {
    if (syntax.kind === "word") return this.vocabulary.lookUp(syntax.text) !== undefined;
    if (syntax.kind === "arithmetic") return this.hasField(syntax.left) || this.hasField(syntax.right);
    return syntax.kind === "minus" ? this.hasField(syntax.of) : syntax.kind !== "string";
  }

  operand(syntax: Syntax): Operand {
    this.steps = 0;
    return this.withinLimits(syntax);
  }

  /** What a value stands for, read as this operand's type. */
  rangesOf({ name, type, group, isWireshark }: Omit<Operand, "expression" | "lists">, syntax: Syntax): ValueRange[] {
    if ((type === "integer" || type === "number") && (syntax.kind === "arithmetic" || syntax.kind === "minus")) {
      const [value] = evaluate(this.constant(syntax, type), () => []);
      if (value === undefined) throw this.text.error(`this has no value that ${name} can have`, syntax);
      return exactly(value);
    }
    if (syntax.kind === "string") {
      const bytes = this.text.bytesOf(syntax);
      if (syntax.isCharacter && bytes.length === 1 && (type === "integer" || type === "code"))
        return exactly(BigInt(bytes[0]));
      // Wireshark takes a string for its bytes, while a field of ours is printed, and so may be quoted, in hex.
      const spelled = group && parseBytes(toText(bytes));
      if (type === "hex" && (!group || (isWireshark && !group.isText)))
        return exactly(toHex(bytes), ...(spelled ? [spelled] : []));
    }
    const field = { ...group?.members[0], name, type } as Field;
    const text = this.text.textOf(syntax);
    if (group?.isHostName && /[^\0-\x7f]/.test(text)) return exactly(text, normalizeHost(text));
    if (type === "version" && isWireshark && text === "2") {
      throw this.text.error("QUIC version 2 has the number 0x6b3343cf. Write that, or v2", syntax);
    }
    if (group?.takesWords && /^\w*[g-z]\w*$/i.test(text)) return exactly(toHex(Buffer.from(text)));
    return this.text.at(syntax, () => parseLiteral(field, text));
  }

  /** To Wireshark a protocol's value is its bytes. */
  refuseProtocol(operand: Operand, place: TextRange): Operand {
    const { name, group } = operand;
    if (!group || group.name.includes(".") || !(group.isWireshark || group.name === "frame")) return operand;
    throw this.text.error(
      `the bytes of ${name} are not kept, and in QUIC the hello is encrypted. Ask one of its fields, as in \`sni contains example\``,
      place,
    );
  }

  private withinLimits(syntax: Syntax): Operand {
    if (++this.steps > MAX_STEPS)
      throw this.text.error(`one side of a comparison has more than ${MAX_STEPS} parts`, syntax);
    const operand = { ...this.byKind(syntax), name: this.text.source(syntax) };
    if (operand.lists > MAX_LISTS)
      throw this.text.error(`this combines more than ${MAX_LISTS} fields with several values`, syntax);
    return operand;
  }

  private byKind(syntax: Syntax): Operand {
    switch (syntax.kind) {
      case "word":
        return this.field(syntax.text, syntax);
      case "slice": {
        const bytes = this.bytes(syntax.of, "cannot be sliced");
        return { ...bytes, expression: { op: "slice", of: bytes.expression, ranges: syntax.ranges } };
      }
      case "minus": {
        const number = this.numeric(plain(this.withinLimits(syntax.of)), syntax.of);
        return { ...number, expression: negated(number.expression, number.type) };
      }
      case "arithmetic":
        return this.arithmetic(syntax);
      case "call":
        return this.call(syntax);
      default:
        throw this.text.error("expected a field name here", syntax);
    }
  }

  private field(name: string, place: TextRange): Operand {
    const group = this.vocabulary.lookUp(name);
    if (!group) throw this.text.error(this.vocabulary.whyNot(name), place);
    const { members, when, isWireshark = false } = group;
    const expression: Expression = { op: "fields", members, when, isKey: true };
    return {
      name,
      type: members[0].type,
      expression,
      group,
      isWireshark,
      lists: Number(members.length > 1 || members[0].many === true),
    };
  }

  private bytes(syntax: Syntax, otherwise: string): Operand {
    const operand = plain(this.refuseProtocol(this.withinLimits(syntax), syntax));
    if (operand.type === "hex") return operand;
    if (operand.type === "text") return converted(operand, "text_bytes", "hex");
    if (operand.type === "address") return converted(operand, "address_bytes", "hex");
    throw this.text.error(`${operand.name} is not text, bytes or an address, so it ${otherwise}`, syntax);
  }

  private numeric(operand: Operand, place: TextRange): Operand {
    if (operand.type === "integer" || operand.type === "number") return operand;
    throw this.text.error(`${operand.name} is not a number`, place);
  }

  /** Arithmetic on plain numbers. */
  private constant(syntax: Syntax, type: "integer" | "number"): Expression {
    if (syntax.kind === "minus") return negated(this.constant(syntax.of, type), type);
    if (syntax.kind !== "arithmetic")
      return constant(this.rangesOf({ name: "arithmetic", type, isWireshark: false }, syntax)[0].low);
    return this.calculation(
      syntax,
      this.constant(syntax.left, type),
      this.constant(syntax.right, type),
      type === "integer",
    );
  }

  private calculation(syntax: Calculation, left: Expression, right: Expression, isWhole: boolean): Expression {
    if (!isWhole && "%&".includes(syntax.op)) throw this.text.error(`${syntax.op} takes whole numbers`, syntax);
    return { op: syntax.op, left, right, isWhole };
  }

  /** An operand, or a value of the other's type. */
  private operandLike(other: Operand, syntax: Syntax): Operand {
    if (this.hasField(syntax)) return plain(this.withinLimits(syntax));
    const isFraction = other.type === "integer" && syntax.kind === "word" && syntax.text.includes(".");
    const like: Operand = { ...other, type: isFraction ? "number" : other.type, lists: 0 };
    return { ...like, expression: constant(this.rangesOf(like, syntax)[0].low) };
  }

  private arithmetic(syntax: Calculation): Operand {
    const { op } = syntax;
    const isSwapped = !this.hasField(syntax.left) && this.hasField(syntax.right);
    const [first, second] = isSwapped ? [syntax.right, syntax.left] : [syntax.left, syntax.right];
    const known = plain(this.withinLimits(first));
    if (op === "&" && (known.type === "hex" || known.type === "address")) return this.masked(known, second);
    if (known.type === "time" && !isSwapped && "+-".includes(op) && !this.hasField(second)) {
      const seconds = Number(this.rangesOf({ ...known, type: "number" }, second)[0].low);
      if (Math.abs(seconds) * 1e9 > MAX_WHOLE) throw this.text.error("this is too many seconds", second);
      const [whole, fraction = ""] = String(Math.abs(seconds) < 1 ? seconds.toFixed(9) : seconds).split(".");
      const nanos = BigInt(whole + fraction.padEnd(9, "0").slice(0, 9));
      return { ...known, expression: this.calculation(syntax, known.expression, constant(nanos), true) };
    }
    const other = this.numeric(this.operandLike(this.numeric(known, first), second), second);
    const [left, right] = isSwapped ? [other, known] : [known, other];
    const isWhole = left.type === "integer" && right.type === "integer";
    const expression = this.calculation(syntax, left.expression, right.expression, isWhole);
    return { ...known, type: isWhole ? "integer" : "number", lists: left.lists + right.lists, expression };
  }

  private masked(operand: Operand, syntax: Syntax): Operand {
    if (this.hasField(syntax)) throw this.text.error("a mask for bytes or an address must be written out", syntax);
    const skip = operand.type === "address" ? 1 : 0;
    const mask = String(this.rangesOf(operand, syntax)[0].low).slice(skip);
    if (mask === "" || mask.length > 64) throw this.text.error("a mask has 1 to 32 bytes", syntax);
    return { ...operand, expression: { op: "mask", of: operand.expression, mask, skip } };
  }

  private call(syntax: Extract<Syntax, { kind: "call" }>): Operand {
    const { name, args } = syntax;
    const place = { start: syntax.start, length: name.length };
    if (!FUNCTIONS.includes(name))
      throw this.text.error(`there is no function ${name}. There are ${FUNCTIONS.join(", ")}`, place);
    if (name === "min" || name === "max") return this.minOrMax(name, args);
    if (args.length > 1) throw this.text.error(`${name} takes one argument`, args[1]);
    const [arg] = args;
    if (name === "len") {
      return converted(converted(this.bytes(arg, "has no length"), "length", "integer"), "halved", "integer");
    }
    const field = this.withinLimits(arg);
    const operand = plain(field);
    if (name === "count") {
      if (!field.group) throw this.text.error("count takes a field", arg);
      const { counted } = field.group;
      const of: Expression = counted ? { op: "fields", members: [counted], isKey: false } : field.expression;
      return {
        ...operand,
        type: "integer",
        lists: 0,
        expression: { op: "count", of, least: field.isWireshark ? 1 : 0 },
      };
    }
    if (name === "abs") return converted(this.numeric(operand, arg), "abs", operand.type);
    if (name === "string") {
      if (operand.type === "integer") return converted(operand, "digits", "text");
      if (operand.type === "text" || (operand.type === "address" && field.group)) return asText(operand);
      throw this.text.error("string takes a whole number or an address field", arg);
    }
    if (operand.type !== "text") throw this.text.error(`${name} takes text`, arg);
    return converted(operand, name as Conversion, "text");
  }

  private minOrMax(op: "min" | "max", args: Syntax[]): Operand {
    const first = args.find((arg) => this.hasField(arg)) ?? args[0];
    const known = plain(this.withinLimits(first));
    const among = args.map((arg) => {
      const operand = arg === first ? known : this.operandLike(known, arg);
      if (operand.type !== known.type || operand.type === "hex")
        throw this.text.error(`${op} takes numbers, text or addresses, all of one type`, arg);
      if (/\b(min|max)\s*\(/i.test(this.text.source(arg)))
        throw this.text.error(`${op} takes several arguments, but no min or max among them`, arg);
      return operand.expression;
    });
    return { ...known, lists: 1, expression: { op, among } };
  }
}
