/** Which format a database has, and the migrations from one to the next. */

import { readdirSync, readFileSync } from "node:fs";
import { InputError } from "../../base/bytes/errors.js";
import { packageFile } from "../../base/package-files.js";
import type { Database } from "./connection.js";
import { retryWhileBusy } from "./locking.js";

/** "QSFT" */
const APPLICATION_ID = 0x51534654;
export const MIGRATIONS = readdirSync(packageFile("migrations"))
  .filter((name) => /^\d{3}-.*\.sql$/.test(name))
  .sort();

export const FORMAT = MIGRATIONS.length;

/** 0 for an empty file. A database that is newer, or not ours, is refused. */
export function formatOf(database: Database, path: string): number {
  const query =
    "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version";
  const [owner, format, objects] = retryWhileBusy(database, () => database.prepare(query).raw().get() as number[]);
  if (owner !== APPLICATION_ID && (owner !== 0 || format !== 0 || objects > 0)) {
    throw new InputError(
      `${path}: is another program's database, and was left untouched. Choose another file with --db`,
    );
  }
  if (format > FORMAT) {
    throw new InputError(
      `${path}: was made by a newer quicsift (format ${format}; this one reads up to ${FORMAT}). Upgrade quicsift`,
    );
  }
  return format;
}

/** The caller holds the transaction. */
export function migrate(database: Database, from: number): void {
  for (const file of MIGRATIONS.slice(from)) {
    database.exec(readFileSync(packageFile(`migrations/${file}`), "utf8"));
  }
  database.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT}`);
}
