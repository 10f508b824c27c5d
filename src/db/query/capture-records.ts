/** For the library: what only a query can tell of a capture, from a scratch database. */
import type { Input } from "../../wire/capture/input.js";
import { describeNoMatch } from "../../wire/keylog/key-log.js";
import { columnNamed, columnOf } from "../fields/field-names.js";
import { RECORD_FIELDS } from "../fields/fields.js";
import { EVERYTHING } from "../filter/filter.js";
import type { DirectOptions } from "../ingest/direct.js";
import { Ingester } from "../ingest/ingester.js";
import { hasUnmatchedKeys, warningsFor } from "../ingest/warnings.js";
import { openScratchDatabase } from "../store/database.js";
import { storedHello } from "./client-samples.js";
import { SqliteSource } from "./sqlite-source.js";

/** Ingests the capture, and gives what `query` makes of it. */
export async function* queryCapture<T>(
  input: Input,
  { keyLog, tcp, gquic, onWarning }: DirectOptions,
  query: (source: SqliteSource) => Iterable<T> | AsyncIterable<T>,
): AsyncGenerator<T, void> {
  const database = openScratchDatabase();
  try {
    const ingester = new Ingester(database, { keyLog, tcp, gquic });
    const { counts, capture, handshakes, decrypted } = await ingester.ingest(input);
    ingester.finish();
    for (const warning of warningsFor(counts, capture.frames, handshakes)) onWarning?.(warning);
    if (hasUnmatchedKeys(counts, decrypted)) onWarning?.(describeNoMatch(keyLog));
    yield* query(new SqliteSource(database));
  } finally {
    database.close();
  }
}

/** The library's records, followed by the named fields. */
export function recordsWith(
  input: Input,
  options: DirectOptions,
  names: readonly string[],
  withHello: boolean,
): AsyncGenerator<object, void> {
  const usual = RECORD_FIELDS.filter(({ name }) => name !== "id" && name !== "sensor");
  const columns = [columnNamed("id"), ...usual.map(columnOf), ...names.map((name) => columnNamed(name))];
  return queryCapture(input, options, function* (source) {
    for (const { id, ...record } of source.list({ columns, filter: EVERYTHING })) {
      const hello = withHello && { hello: storedHello(source.database, Number(id)).hello };
      yield { ...structuredClone(record), ...(names.includes("id") && { id }), ...hello };
    }
  });
}
