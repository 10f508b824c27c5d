/** A scratch database that a writer thread can share. */
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { codeOf, InputError } from "../../base/bytes/errors.js";
import { type Database, openDatabase } from "./database.js";
import { ThreadSink } from "./thread-sink.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Where SQLite puts its own temporary files: /tmp is often held in memory. */
const scratchFolder = (): string =>
  process.env.SQLITE_TMPDIR || process.env.TMPDIR || (existsSync("/var/tmp") ? "/var/tmp" : tmpdir());

function connectBoth(): { database: Database; thread: ThreadSink } | undefined {
  const folder = mkdtempSync(join(scratchFolder(), "quicsift-"));
  try {
    const path = join(folder, "scratch.db");
    const database = openDatabase(path, "create");
    database.pragma("synchronous = OFF");
    const thread = new ThreadSink(database);
    if (thread.waitUntilReady()) return { database, thread };
    database.close();
    return undefined;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/**
 * Its files have names only until the thread has connected, while they are still empty. After that the system frees
 * them however the process ends. Gives nothing where that cannot be, as on Windows, which keeps open files.
 */
export async function openSharedScratch(): Promise<ReturnType<typeof connectBoth>> {
  if (process.platform === "win32" || availableParallelism() < 2) return undefined;
  const raiseAgain = (signal: NodeJS.Signals): boolean => process.kill(process.pid, signal);
  for (const signal of SIGNALS) process.once(signal, raiseAgain);
  try {
    return connectBoth();
  } catch (error) {
    if (error instanceof InputError || codeOf(error)) return undefined;
    throw error;
  } finally {
    // Signals are heard between two such turns of the event loop.
    await setImmediate();
    await setImmediate();
    for (const signal of SIGNALS) process.off(signal, raiseAgain);
  }
}
