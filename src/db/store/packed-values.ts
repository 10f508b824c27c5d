/** Rows in a form that crosses to another thread in a few copies, where an array is cloned value by value. */
import type { SqlValue } from "./connection.js";

const [NULL, NUMBER, BIGINT, TEXT, HEX] = [0, 1, 2, 3, 4];

export interface PackedRows {
  count: number;
  /** For each value of each row. */
  kinds: Uint8Array;
  /** For each: the number, the 64 bits of a bigint, or the length in `text` or `hex`. */
  numbers: Float64Array;
  text: string;
  hex: string;
}

export class RowPacker {
  private readonly isBlob: readonly boolean[];
  private readonly kinds: Uint8Array;
  private readonly numbers: Float64Array;
  private readonly bigints: BigInt64Array;
  private count = 0;
  private text = "";
  private hex = "";

  /** `isBlob` says for each column whether its strings are hex, and stand for bytes. */
  constructor(isBlob: readonly boolean[], maxRows: number) {
    this.isBlob = isBlob;
    this.kinds = new Uint8Array(maxRows * isBlob.length);
    this.numbers = new Float64Array(this.kinds.length);
    this.bigints = new BigInt64Array(this.numbers.buffer);
  }

  add(row: readonly unknown[]): void {
    const { kinds, numbers } = this;
    for (let column = 0, at = this.count++ * row.length; column < row.length; column++, at++) {
      const value = row[column];
      if (typeof value === "number") {
        kinds[at] = NUMBER;
        numbers[at] = value;
      } else if (typeof value === "string") {
        kinds[at] = this.isBlob[column] ? HEX : TEXT;
        numbers[at] = value.length;
        if (this.isBlob[column]) this.hex += value;
        else this.text += value;
      } else if (typeof value === "bigint") {
        kinds[at] = BIGINT;
        this.bigints[at] = value;
      } else if (value === null || value === undefined) kinds[at] = NULL;
      else throw new TypeError(`column ${column} has a value that SQLite cannot store`);
    }
  }

  /** Valid until the next `add`. The packer starts over. */
  take(): PackedRows {
    const { count, kinds, numbers, text, hex } = this;
    [this.count, this.text, this.hex] = [0, "", ""];
    return { count, kinds, numbers, text, hex };
  }
}

/** The rows' values in turn, ready to be bound. Each row has `width` of them, and is filled up to `stride` with nulls. */
export function unpack({ count, kinds, numbers, text, hex }: PackedRows, width: number, stride: number): SqlValue[] {
  const values = new Array<SqlValue>(count * stride).fill(null);
  const bigints = new BigInt64Array(numbers.buffer);
  const { buffer, byteOffset } = Buffer.from(hex, "hex");
  for (let row = 0, at = 0, textAt = 0, bytesAt = byteOffset; row < count; row++) {
    for (let to = row * stride, end = at + width; at < end; at++, to++) {
      const kind = kinds[at];
      if (kind === NUMBER) values[to] = numbers[at];
      else if (kind === BIGINT) values[to] = bigints[at];
      else if (kind === TEXT) {
        values[to] = text.slice(textAt, textAt + numbers[at]);
        textAt += numbers[at] | 0;
      } else if (kind === HEX) {
        values[to] = new Uint8Array(buffer, bytesAt, numbers[at] >> 1);
        bytesAt += numbers[at] >> 1;
      }
    }
  }
  return values;
}
