/** Counts a part of a database's records, on a connection of its own. */
import { parentPort, workerData } from "node:worker_threads";
import type { Filter } from "../../db/filter/filter.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { openDatabase } from "../../db/store/database.js";
import { tallyOf } from "./tally.js";

const { path, filter, only } = workerData as { path: string; filter: Filter; only: string };
const database = openDatabase(path, "read");
try {
  const source = new SqliteSource(database);
  parentPort?.postMessage(database.transaction(() => tallyOf(source, filter, only))());
} finally {
  database.close();
}
