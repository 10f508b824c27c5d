/** Captured names are untrusted text, so no pattern may take long on one. */
import { createContext, Script } from "node:vm";
import { InputError } from "../../base/bytes/errors.js";
import { lazy } from "../../base/bytes/lazy.js";
import { compilePattern, needsBacktracking } from "./patterns.js";

export type Matcher = (text: string) => boolean;

const TIME_LIMIT_SECONDS = 1;
/** A search with fewer ways to try than this is not timed, since timing one costs a thread. */
const FEW_WAYS = 1e6;

const re2 = lazy<typeof import("re2js")>("re2js");

/** For a pattern from `translatePattern`: in linear time where RE2 takes it, and otherwise in limited time. */
export function matcherFor(source: string): Matcher {
  const { RE2JS, RE2JSSyntaxException } = re2();
  try {
    if (!needsBacktracking(source)) {
      const linear = RE2JS.compile(source);
      return (text) => linear.test(text);
    }
  } catch (error) {
    // RE2 counts repeats only to 1,000.
    if (!(error instanceof RE2JSSyntaxException)) throw error;
  }
  return timeLimited(compilePattern(source));
}

/** JavaScript's engine backtracks, and only the timeout of a script can stop it. */
function timeLimited(expression: RegExp): Matcher {
  const waysFor = mostWays(expression.source);
  const script = new Script("expression.test(text)");
  const scope = createContext({ expression, text: "" });
  return (text) => {
    try {
      if (waysFor(text.length) < FEW_WAYS) return expression.test(text);
      scope.text = text;
      return script.runInContext(scope, { timeout: TIME_LIMIT_SECONDS * 1000 });
    } catch (error) {
      if (error instanceof SyntaxError) throw new InputError("the regular expression is too large. Split it up");
      if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      throw new InputError(
        `the regular expression took over ${TIME_LIMIT_SECONDS} s on one value of ${text.length} characters. ` +
          "It is always quick without look-around, back references and repeats over 1,000",
      );
    }
  };
}

/**
 * An upper bound: the start and each repeat may lie anywhere in the text, and each `?` or `|` doubles the ways. A
 * translated pattern has these signs in no other sense.
 */
function mostWays(source: string): (length: number) => number {
  const signs = source.replaceAll("(?", "(");
  if (/\)[*+{]/.test(signs)) return () => Number.POSITIVE_INFINITY;
  const [repeats, choices] = [/[*+{]/, /[?|]/].map((sign) => signs.split(sign).length - 1);
  return (length) => (length + 1) ** (repeats + 1) * 2 ** choices;
}
