/** What QPACK's two streams carry (RFC 9204 4.3 and 4.4). */
import type { Reader } from "../../base/bytes/reader.js";
import type { DynamicTable } from "./dynamic-table.js";
import { type FieldLine, formatLine, readInteger, readLiteral, textOf } from "./primitives.js";
import { staticEntry } from "./static-table.js";

/** Reading one fails only if its bytes have not all arrived. Whatever else is wrong shows when it is applied. */
export interface Instruction {
  name: string;
  /** Returns what it did, for the field tree. */
  apply(table: DynamicTable): string;
}

const relativeEntry = (table: DynamicTable, index: number): FieldLine => table.entry(table.insertCount - 1 - index);

function insertion(name: string, lineFrom: (table: DynamicTable) => FieldLine): Instruction {
  return {
    name,
    apply(table) {
      const line = lineFrom(table);
      table.insert(line);
      return `${formatLine(line)} [becomes dynamic ${table.insertCount - 1}]`;
    },
  };
}

export function readEncoderInstruction(reader: Reader): Instruction {
  const first = reader.peek();
  if (first & 0x80) {
    const index = readInteger(reader, 6, "Name index");
    const value = readLiteral(reader, 8, "Value");
    return insertion("Insert with name reference", (table) => ({
      name: (first & 0x40 ? staticEntry(index) : relativeEntry(table, index)).name,
      value: textOf(value),
    }));
  }
  if (first & 0x40) {
    const name = readLiteral(reader, 6, "Name");
    const value = readLiteral(reader, 8, "Value");
    return insertion("Insert with literal name", () => ({ name: textOf(name), value: textOf(value) }));
  }
  if (first & 0x20) {
    const capacity = readInteger(reader, 5, "Capacity");
    return {
      name: "Set dynamic table capacity",
      apply(table) {
        table.setCapacity(capacity);
        return String(capacity);
      },
    };
  }
  const index = readInteger(reader, 5, "Index");
  return insertion("Duplicate", (table) => relativeEntry(table, index));
}

/** These tell the other side's encoder what it may rely on, and change no table. */
export function readDecoderInstruction(reader: Reader): Instruction {
  const first = reader.peek();
  const name =
    first & 0x80 ? "Section acknowledgment" : first & 0x40 ? "Stream cancellation" : "Insert count increment";
  const value = readInteger(reader, first & 0x80 ? 7 : 6, name);
  return { name, apply: () => (first & 0xc0 ? `stream ${value}` : String(value)) };
}
