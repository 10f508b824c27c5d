/** Opens what a command is to read: the database, or with -r a scratch one that holds those captures. */

import { InputError } from "../base/bytes/errors.js";
import type { LivePipe } from "../db/query/live-pipe.js";
import { formatNeededIn, refillAdvice } from "../db/query/old-records.js";
import type { Source } from "../db/query/source.js";
import {
  type Access,
  type Database,
  explainDatabaseError,
  isDatabaseError,
  openDatabase,
  openScratchDatabase,
} from "../db/store/database.js";
import { namingAdvice } from "../db/store/naming.js";
import { checkUndisturbed } from "../db/store/read-only.js";
import { announceLockWaits } from "./lock-waits.js";
import { databasePath, isRemote } from "./options.js";
import { EXIT_USAGE, warn } from "./output/streams.js";
import { tuneForLongRun } from "./v8-flags.js";

export interface ReadingOptions {
  db?: string;
  read?: string[];
  keylog?: string[];
  tcp?: boolean;
  gquic?: boolean;
  /** With this, a command starts as soon as a pipe proves live, and not when it ends. */
  live?: LivePipe;
}

type Use<T> = (opened: T) => Promise<number | undefined>;

export function localPath(options: { db?: string }): string {
  const path = databasePath(options);
  if (isRemote(path)) {
    throw new InputError("this command needs a local database file. Only `list` and `top` can query ClickHouse");
  }
  return path;
}

/** Closes the database afterwards, and turns its failures into messages that name it. */
async function using(name: string, database: Database, use: Use<Database>): Promise<number | undefined> {
  try {
    const status = await use(database);
    checkUndisturbed(database);
    for (const advice of [refillAdvice(database, formatNeededIn(database)), namingAdvice(database)])
      if (advice) warn(advice);
    return status;
  } catch (error) {
    checkUndisturbed(database);
    throw isDatabaseError(error) ? new InputError(`${name}: ${explainDatabaseError(error)}`, { cause: error }) : error;
  } finally {
    database.close();
  }
}

export function withLocalDatabase(
  options: { db?: string },
  access: Access,
  use: Use<Database>,
): Promise<number | undefined> {
  const path = localPath(options);
  announceLockWaits(path);
  return using(path, openDatabase(path, access), use);
}

export async function withDatabase(options: ReadingOptions, use: Use<Database>): Promise<number | undefined> {
  const { read, keylog, tcp, gquic, live } = options;
  if (!read) {
    if (keylog) {
      throw new InputError("--keylog needs a capture to decrypt: add -r CAPTURE, or pass it to `quicsift ingest`");
    }
    if (tcp || gquic) {
      throw new InputError(
        `--${tcp ? "tcp" : "gquic"} says how to read a capture: add -r CAPTURE, or pass it to \`quicsift ingest\``,
      );
    }
    return withLocalDatabase(options, "read", use);
  }
  const { isLarge, runIngest } = await import("./run-ingest.js");
  const wantsThread = isLarge(read);
  if (wantsThread) tuneForLongRun("captures");
  const shared = wantsThread ? await (await import("../db/store/scratch.js")).openSharedScratch() : undefined;
  return using("the temporary database", shared?.database ?? openScratchDatabase(), async (database) => {
    const onPipeInput = live && (() => live.noteInput());
    const ingest = runIngest(database, read, { keylog, tcp, gquic, lastingThread: shared?.thread, onPipeInput });
    if (!(await live?.provesLive(database, ingest))) {
      const { outcomes, failures } = await ingest;
      shared?.thread.abandon();
      if (wantsThread) tuneForLongRun("rows");
      if (failures > 0 && outcomes.length === 0) return EXIT_USAGE;
      database.pragma("query_only = ON");
    }
    const status = await use(database);
    // Its limit is reached, and the pipe may never end.
    if (live?.isOpen) process.stdout.write("", () => process.exit(status ?? 0));
    return (await ingest).failures > 0 ? EXIT_USAGE : status;
  });
}

/** For the commands that can also ask ClickHouse. */
export async function withSource(options: ReadingOptions, use: Use<Source>): Promise<number | undefined> {
  const path = databasePath(options);
  if (options.read || !isRemote(path)) {
    const { SqliteSource } = await import("../db/query/sqlite-source.js");
    return withDatabase(options, (database) => use(new SqliteSource(database)));
  }
  const [{ Server }, { ClickHouseSource }] = await Promise.all([
    import("../db/clickhouse/server.js"),
    import("../db/clickhouse/source.js"),
  ]);
  const server = new Server(path);
  try {
    return await use(await ClickHouseSource.open(server));
  } finally {
    await server.close();
  }
}
