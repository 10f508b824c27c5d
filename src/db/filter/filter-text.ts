import { toText } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { FilterError, type TextRange } from "./filter.js";
import { unescapeString } from "./strings.js";
import type { Syntax } from "./syntax.js";

/** What the user typed: for reading values from, and for pointing at mistakes in. */
export class FilterText {
  private readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  error(message: string, place: TextRange): FilterError {
    return new FilterError(message, this.text, place);
  }

  /** Points an error that a value gives at its place. */
  at<T>(place: TextRange, read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw error instanceof InputError && !(error instanceof FilterError) ? this.error(error.message, place) : error;
    }
  }

  /** A value's text. What looks like arithmetic may be a date or a name. */
  textOf(syntax: Syntax, isPattern = false): string {
    if (syntax.kind === "string") return toText(this.bytesOf(syntax, isPattern));
    const text = syntax.kind === "word" ? syntax.text : this.source(syntax);
    if (/[\s"(]/.test(text)) throw this.error("expected a value here. Text with spaces goes in quotes", syntax);
    return text;
  }

  source({ start, length }: TextRange): string {
    return this.text.slice(start, start + length);
  }

  bytesOf(string: Extract<Syntax, { kind: "string" }>, isPattern = false): Uint8Array {
    return string.isRaw ? Buffer.from(string.text) : this.at(string, () => unescapeString(string.text, isPattern));
  }
}
