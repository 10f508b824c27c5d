/** A filter as it was written. It has no types yet: a word may be a field or a value. */
import type { Arithmetic, Slice } from "./expression.js";
import type { OrderOperator, TextRange } from "./filter.js";

export type Operator = "==" | OrderOperator | "contains" | "matches" | "in";

export interface ComparisonNode extends TextRange {
  kind: "comparison";
  left: Syntax;
  operator: Operator;
  operatorAt: TextRange;
  /** Every value must pass, not just one. */
  isAll: boolean;
  /** It has `any` or `all` in front. */
  isQuantified: boolean;
  /** `!=` and `not in`. */
  isNegated: boolean;
  /** One item, except after `in`. */
  right: { low: Syntax; high?: Syntax }[];
}

export type Syntax =
  | ComparisonNode
  | (TextRange &
      (
        | { kind: "word"; text: string }
        /** `text` still has its escapes. */
        | { kind: "string"; text: string; isRaw: boolean; isCharacter: boolean }
        | { kind: "and" | "or" | "xor"; parts: Syntax[] }
        | { kind: "not" | "minus"; of: Syntax }
        | { kind: "slice"; of: Syntax; ranges: Slice[] }
        | { kind: "arithmetic"; op: Arithmetic; left: Syntax; right: Syntax }
        | { kind: "call"; name: string; args: Syntax[] }
      ));
