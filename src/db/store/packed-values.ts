/** A list of values in a form that crosses to another thread in a few copies, where an array is cloned value by value. */
import { grown } from "../../base/bytes/bytes.js";

const [NULL, NUMBER, TEXT, LIST, OTHER] = [0, 1, 2, 3, 4];

export interface PackedValues {
  count: number;
  kinds: Uint8Array;
  /** For each: the number, the length in `text`, how many of the next are the list's items, or the index in `others`. */
  numbers: Float64Array;
  text: string;
  others: unknown[];
}

export class ValuePacker {
  private kinds = new Uint8Array(1024);
  private numbers = new Float64Array(1024);
  private length = 0;
  private count = 0;
  private texts: string[] = [];
  private others: unknown[] = [];

  add(value: unknown): void {
    this.count++;
    if (typeof value === "number") this.put(NUMBER, value);
    else if (value === null) this.put(NULL, 0);
    else if (typeof value === "string") {
      this.put(TEXT, value.length);
      this.texts.push(value);
    } else if (Array.isArray(value) && value.every((item) => typeof item === "number")) {
      this.put(LIST, value.length);
      for (const item of value) this.put(NUMBER, item);
    } else this.put(OTHER, this.others.push(value) - 1);
  }

  /** Valid until the next `add`. The packer starts over. */
  take(): PackedValues {
    const { count, kinds, numbers, texts, others } = this;
    [this.length, this.count, this.texts, this.others] = [0, 0, [], []];
    return { count, kinds, numbers, text: texts.join(""), others };
  }

  private put(kind: number, number: number): void {
    const at = this.length++;
    if (at === this.kinds.length) this.grow();
    this.kinds[at] = kind;
    this.numbers[at] = number;
  }

  /** In small steps, since the unused part is copied to the other thread too. */
  private grow(): void {
    this.kinds = grown(this.kinds, this.kinds.length + 1024);
    this.numbers = grown(this.numbers, this.kinds.length);
  }
}

export function unpack({ count, kinds, numbers, text, others }: PackedValues): unknown[] {
  const values = new Array<unknown>(count).fill(null);
  for (let index = 0, at = 0, end = 0; index < count; index++) {
    const kind = kinds[at];
    const number = numbers[at++];
    if (kind === NUMBER) values[index] = number;
    else if (kind === OTHER) values[index] = others[number];
    else if (kind === TEXT) {
      end += number;
      values[index] = text.slice(end - number, end);
    } else if (kind === LIST) {
      const list: number[] = [];
      while (list.length < number) list.push(numbers[at++]);
      values[index] = list;
    }
  }
  return values;
}
