import { FilterError } from "./filter.js";

export interface Token {
  kind: "word" | "string" | "symbol" | "end";
  /** For a string, without its quotes and escapes. */
  text: string;
  start: number;
  length: number;
}

const SYMBOL = /^(===?|!==?|<=|>=|&&|\|\||\.\.|[<>!~(){},=])/;
/** Field names, numbers, addresses, networks, byte strings, dates and bare host names. It stops before a range's `..`. */
const WORD = /^(?:[^\s"'“”()<>{}!=~&|,.]|\.(?!\.))+/;
const STRING = /^(r?)(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|“([^”]*)”)/s;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", "\\": "\\", '"': '"', "'": "'" };

/** An escape that is unknown keeps its backslash, so that a regular expression's `\.` needs no doubling. */
function unescapeString(text: string): string {
  return text.replace(
    /\\(?:x([0-9a-f]{2})|u([0-9a-f]{4})|(.))/gis,
    (whole, byte?: string, unit?: string, other?: string) =>
      other === undefined ? String.fromCharCode(Number.parseInt(byte ?? unit ?? "", 16)) : (ESCAPES[other] ?? whole),
  );
}

export function tokenize(filter: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; ; ) {
    while (/\s/.test(filter[start] ?? "")) start++;
    const rest = filter.slice(start);
    if (rest === "") return [...tokens, { kind: "end", text: "", start, length: 1 }];
    const string = STRING.exec(rest);
    const symbol = SYMBOL.exec(rest);
    const match = string ?? symbol ?? WORD.exec(rest);
    if (!match) {
      const isQuote = /^["'“]/.test(rest);
      const message = isQuote
        ? "this string has no closing quote"
        : /^[&|]/.test(rest)
          ? `write ${rest[0].repeat(2)} here`
          : "this character is out of place";
      throw new FilterError(message, filter, { start, length: isQuote ? rest.length : 1 });
    }
    const quoted = string ? (string[2] ?? string[3] ?? string[4]) : "";
    const text = !string ? match[0] : string[1] ? quoted : unescapeString(quoted);
    tokens.push({ kind: string ? "string" : symbol ? "symbol" : "word", text, start, length: match[0].length });
    start += match[0].length;
  }
}
