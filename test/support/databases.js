import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { columnNamed } from "#src/db/fields/field-names.js";
import { filterOf } from "#src/db/filter/selection.js";
import { Ingester } from "#src/db/ingest/ingester.js";
import { SqliteSource } from "#src/db/query/sqlite-source.js";
import { openDatabase, openScratchDatabase } from "#src/db/store/database.js";
import { fixture, tempFile } from "./files.js";
import { inputOf } from "./packets.js";

/** A source over a scratch database that holds the captures: paths, or a file's bytes. */
export async function sourceOf(...captures) {
  const database = openScratchDatabase();
  const ingester = new Ingester(database, { jobs: 1 });
  for (const capture of captures) await ingester.ingest(inputOf(capture));
  ingester.finish();
  return new SqliteSource(database);
}

/** One field of the handshakes that a filter, or the options of `list`, choose. */
export function chosen(source, selection, name = "sni") {
  const filter = filterOf(typeof selection === "string" ? { filter: [selection] } : selection);
  return [...source.list({ columns: [columnNamed(name)], filter })].map((row) => row[name]);
}

/** The rows of a query on a database file, each an array. */
export function ask(path, sql) {
  const database = openDatabase(path, "read");
  try {
    return database.prepare(sql).raw().all();
  } finally {
    database.close();
  }
}

export const VIEWS = ["handshakes", "alpns", "cipher_suites", "extensions", "transport_parameters", "findings"];

/** A copy of a database that release 0.1.0 made. test/fixtures/README.md says what it holds. */
export function oldDatabase(release = "0.1.0") {
  return tempFile("old.db", gunzipSync(readFileSync(fixture(`databases/release-${release}.db.gz`))));
}

export const countIn = (path) => ask(path, "SELECT count(*) FROM handshakes")[0][0];
