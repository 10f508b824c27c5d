/** A filter as it was written. It has no types yet: a word may be a field or a value. */
import type { Arithmetic, Range } from "./expression.js";
import type { Order, Place } from "./filter.js";

export type Operator = "==" | Order | "contains" | "matches" | "in";

export interface Comparison extends Place {
  kind: "comparison";
  left: Syntax;
  operator: Operator;
  operatorAt: Place;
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
  | Comparison
  | (Place &
      (
        | { kind: "word"; text: string }
        /** `text` still has its escapes. */
        | { kind: "string"; text: string; isRaw: boolean; isCharacter: boolean }
        | { kind: "and" | "or" | "xor"; parts: Syntax[] }
        | { kind: "not" | "minus"; of: Syntax }
        | { kind: "slice"; of: Syntax; ranges: Range[] }
        | { kind: "arithmetic"; op: Arithmetic; left: Syntax; right: Syntax }
        | { kind: "call"; name: string; args: Syntax[] }
      ));
