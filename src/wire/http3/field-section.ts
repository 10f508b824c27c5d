/** An encoded field section: the payload of a HEADERS frame (RFC 9204 4.5). */
import { Reader } from "../../base/bytes/reader.js";
import type { DynamicTable } from "./dynamic-table.js";
import { type FieldLine, formatLine, readInteger, readLiteral, sizeOf, textOf } from "./primitives.js";
import { staticEntry } from "./static-table.js";

/** One byte can stand for a whole table entry, so the decoded size needs a limit of its own. */
const MAX_DECODED_SIZE = 1024 * 1024;

/**
 * How many insertions the section needs (RFC 9204 4.5.1.1). The number is sent modulo twice `maxEntries`, which comes
 * from the decoder's SETTINGS. Without them, this gives the lowest number that it could be.
 */
export function requiredInsertCount(section: Uint8Array, insertCount: number, maxEntries: number | undefined): number {
  const reader = new Reader(section);
  const encoded = readInteger(reader, 8, "Required insert count");
  if (encoded === 0) return 0;
  if (maxEntries === undefined) return encoded - 1;
  const range = 2 * maxEntries;
  const highest = insertCount + maxEntries;
  let count = Math.floor(highest / range) * range + encoded - 1;
  if (count > highest) count -= range;
  if (encoded > range || count <= 0) throw reader.error(`no required insert count is encoded as ${encoded}`);
  return count;
}

/** The table must have had the `required` insertions. */
export function readFieldSection(outer: Reader, table: DynamicTable, required: number): FieldLine[] {
  const reader = new Reader(outer.data, undefined, outer.position, outer.end);
  const show = (name: string, value: string): void => {
    outer.skip(reader.position - outer.position, name);
    outer.trace?.explain(value);
  };

  readInteger(reader, 8, "Required insert count");
  show("Required insert count", String(required));
  const isBelow = reader.peek() & 0x80;
  const delta = readInteger(reader, 7, "Delta base");
  const base = isBelow ? required - delta - 1 : required + delta;
  if (base < 0) throw reader.error("the base is negative");
  show("Base", String(base));

  const dynamicEntry = (index: number): Reference => {
    if (index >= required) throw reader.error(`dynamic entry ${index} is beyond the required insert count`);
    return { entry: table.entry(index), place: `dynamic ${index}` };
  };
  const lines: FieldLine[] = [];
  for (let size = 0; !reader.done; ) {
    const { line, origin } = readFieldLine(reader, base, dynamicEntry);
    size += sizeOf(line);
    if (size > MAX_DECODED_SIZE) throw reader.error("the decoded fields are over the limit of 1 MiB");
    lines.push(line);
    if (outer.trace) show("Field", `${formatLine(line)} [${origin}]`);
  }
  return lines;
}

interface Reference {
  entry: FieldLine;
  place: string;
}

/** RFC 9204 4.5.2 to 4.5.6 */
function readFieldLine(
  reader: Reader,
  base: number,
  dynamicEntry: (index: number) => Reference,
): { line: FieldLine; origin: string } {
  const first = reader.peek();
  const postBase = (bits: number): Reference => dynamicEntry(base + readInteger(reader, bits, "Index"));
  const reference = (bits: number): Reference => {
    const index = readInteger(reader, bits, "Index");
    const isStatic = first & (1 << bits);
    return isStatic ? { entry: staticEntry(index), place: `static ${index}` } : dynamicEntry(base - 1 - index);
  };

  if (first & 0x80 || first >> 4 === 1) {
    const { entry, place } = first & 0x80 ? reference(6) : postBase(4);
    return { line: entry, origin: place };
  }
  const named = first & 0x40 ? reference(4) : first & 0x20 ? undefined : postBase(3);
  const name = named?.entry.name ?? textOf(readLiteral(reader, 4, "Name"));
  const value = textOf(readLiteral(reader, 8, "Value"));
  return { line: { name, value }, origin: named ? `name from ${named.place}` : "literal" };
}
