import type { SchemaElement } from "hyparquet-writer";
import { type Field, present } from "../../db/fields/field.js";
import { FLAT_COLUMNS, TIME_NS } from "../../db/fields/flat-columns.js";
import type { ExportJob } from "./exporter.js";

/** A group is held in memory until it is written. */
const ROWS_PER_GROUP = 4096;

const STRING = { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } } as const;

const TYPES: Partial<Record<Field["type"], Partial<SchemaElement>>> = {
  integer: { type: "INT64" },
  number: { type: "DOUBLE" },
  boolean: { type: "BOOLEAN" },
  // Spark refuses timestamps in nanoseconds, so those have a column of their own.
  time: {
    type: "INT64",
    converted_type: "TIMESTAMP_MICROS",
    logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" },
  },
};

function schemaOf(name: string, field: Field): SchemaElement[] {
  const item = { repetition_type: "OPTIONAL", ...(TYPES[field.type] ?? STRING) } as const;
  if (!field.many) return [{ name, ...item }];
  return [
    { name, repetition_type: "OPTIONAL", converted_type: "LIST", logical_type: { type: "LIST" }, num_children: 1 },
    { name: "list", repetition_type: "REPEATED", num_children: 1 },
    { name: "element", ...item },
  ];
}

function cellOf(field: Field, stored: unknown): unknown {
  if (stored === null || field.type === "integer" || field.type === "object") return stored;
  return field.type === "time" ? (stored as bigint) / 1000n : present(field, stored);
}

/** Handshakes come in the order of time, so the least and greatest of a group's texts would rule out little. */
const hasStatistics = ({ type, many, scope }: Field): boolean => !many && (type in TYPES || scope === "capture");

/**
 * hyparquet-writer gives an empty list no element type, which arrow-rs refuses. In Thrift's compact protocol, the
 * footer's `num_rows` of 0 and empty `row_groups` are these bytes, of which the last is that type.
 */
const NO_ROW_GROUPS = Buffer.of(0x16, 0x00, 0x19, 0x00);
const THRIFT_STRUCT = 12;

function withTypedEmptyList(file: Uint8Array): Uint8Array {
  const at = Buffer.from(file).lastIndexOf(NO_ROW_GROUPS);
  return at < 0 ? file : file.with(at + NO_ROW_GROUPS.length - 1, THRIFT_STRUCT);
}

export async function* exportParquet({ source, filter, limit }: ExportJob): AsyncIterable<Uint8Array> {
  const { ByteWriter, ParquetWriter } = await import("hyparquet-writer");
  const output = new ByteWriter();
  const schema = [
    { name: "handshakes", num_children: FLAT_COLUMNS.length },
    ...FLAT_COLUMNS.flatMap(({ heading, field }) => schemaOf(heading, field)),
  ];
  const parquet = new ParquetWriter({ writer: output, schema });
  const fields = FLAT_COLUMNS.map(({ field }) => (field.type === "time" ? { ...field, sql: TIME_NS.sql } : field));
  let columns = fields.map((): unknown[] => []);
  const writeGroup = (): void => {
    const columnData = FLAT_COLUMNS.map(({ heading, field }, index) => ({
      name: heading,
      data: columns[index],
      statistics: hasStatistics(field),
      offsetIndex: false,
    }));
    parquet.write({ columnData, rowGroupSize: ROWS_PER_GROUP });
    columns = fields.map(() => []);
  };
  const takeOutput = (): Uint8Array => {
    const bytes = output.getBytes().slice();
    output.index = 0;
    return bytes;
  };
  for (const row of source.stored(fields, { filter, limit }, (stored, at) => cellOf(fields[at], stored))) {
    for (let at = 0; at < row.length; at++) columns[at].push(row[at]);
    if (columns[0].length < ROWS_PER_GROUP) continue;
    writeGroup();
    yield takeOutput();
  }
  writeGroup();
  parquet.finish();
  yield parquet.num_rows === 0n ? withTypedEmptyList(takeOutput()) : takeOutput();
}
