/** Ingests what a command line names, and tells the user as it goes. */

import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { TransportOptions } from "../analysis/track/other-transports.js";
import { InputError } from "../base/bytes/errors.js";
import { groupBy } from "../base/bytes/group-by.js";
import { packageFile } from "../base/package-files.js";
import { plural } from "../base/text/words.js";
import type { ThreadOptions } from "../db/ingest/capture-rows.js";
import { Ingester, type IngestResult } from "../db/ingest/ingester.js";
import { keyFilesAt, readKeyLogs } from "../db/ingest/key-log-file.js";
import { inRotationOrder } from "../db/ingest/rotation.js";
import { type IngestSource, sourcesOf } from "../db/ingest/sources.js";
import { mayBeOnlyAnswers, tapWarning } from "../db/ingest/taps.js";
import { hasUnmatchedKeys, type Warning, warningsByKind } from "../db/ingest/warnings.js";
import { type Database, explainDatabaseError, isDatabaseError } from "../db/store/database.js";
import { limitLockWaits } from "../db/store/locking.js";
import { NotACaptureError } from "../wire/capture/read-capture.js";
import { describeNoMatch } from "../wire/keylog/key-log.js";
import { isKernelMissing } from "../wire/quic/native/kernel.js";
import { NO_BAR, startProgress } from "./output/progress.js";
import { warn } from "./output/streams.js";
import { tuneForLongRun } from "./v8-flags.js";

export interface IngestRun {
  outcomes: IngestResult[];
  /** Inputs that could not be read. Each has had its message. */
  failures: number;
}

export interface RunOptions extends TransportOptions, Pick<ThreadOptions, "jobs" | "lastingThread"> {
  keylog?: string[];
  sensor?: string;
  verbose?: boolean;
  /** Called as input comes, if some is from a pipe. There is then no progress bar, since rows may be printed meanwhile. */
  onPipeInput?: () => void;
  /** With this, Ctrl-C keeps what has been read and then calls it. Without, it simply ends the process. */
  onInterrupt?: (run: IngestRun) => void;
}

const SIGNALS = { SIGINT: 130, SIGTERM: 143 } as const;
/** After a signal: long enough for another ingest to end its transaction. */
const LAST_WAIT_MS = 3000;
/** A read of so many handshakes is long enough for the kernel to matter. */
const KERNEL_ADVICE_ROWS = 10_000;
const KERNEL_SCRIPT = fileURLToPath(packageFile("scripts/kernel.js"));

/** From here on, a writer thread saves more time than it takes to start. */
const LARGE_BYTES = 16 * 1024 * 1024;

/** Nothing if there is a pipe among them. */
function totalSize(sources: IngestSource[]): number | undefined {
  const sizes = sources.map((source) => ("input" in source ? source.input.file?.size : 0));
  return sizes.includes(undefined) ? undefined : sizes.reduce((sum: number, size) => sum + (size ?? 0), 0);
}

export const isLarge = (paths: string[]): boolean => (totalSize([...sourcesOf(paths)]) ?? 0) > LARGE_BYTES;

export async function runIngest(database: Database, paths: string[], options: RunOptions): Promise<IngestRun> {
  const keyLog = readKeyLogs(options.keylog ?? [], warn);
  const keyFiles = new Set(options.keylog?.flatMap(keyFilesAt).map((path) => resolve(path)));
  const sources = [...sourcesOf(paths)].filter(
    (source) => !("input" in source && source.isInFolder && keyFiles.has(source.input.file?.path ?? "")),
  );
  const total = totalSize(sources);
  if ((total ?? Number.POSITIVE_INFINITY) > LARGE_BYTES) tuneForLongRun("captures");
  const onPipeInput = total === undefined ? options.onPipeInput : undefined;
  const progress = onPipeInput ? NO_BAR : await startProgress(total);
  let [done, rowsDone, shouldAdviseKernel] = [0, 0, isKernelMissing];
  const ingester = new Ingester(database, {
    ...options,
    keyLog,
    onThread: () => options.verbose && progress.say("a second thread writes the rows"),
    onProgress(bytes, rows) {
      progress.update(done + bytes);
      onPipeInput?.();
      if (!shouldAdviseKernel || rowsDone + rows < KERNEL_ADVICE_ROWS) return;
      shouldAdviseKernel = false;
      progress.say(`this is faster with the native kernel. With a C compiler, \`node "${KERNEL_SCRIPT}"\` builds it`);
    },
  });
  const run: IngestRun = { outcomes: [], failures: 0 };
  const skipped: string[] = [];
  const named: [name: string, outcome: IngestResult][] = [];
  const sayWarnings = (): void => {
    const captures = run.outcomes.map(({ capture }) => capture);
    const warnings = named.flatMap(([name, outcome]) => {
      const { counts, handshakes, capture } = outcome;
      const tap = mayBeOnlyAnswers(counts, handshakes) ? tapWarning(database, capture, captures) : undefined;
      return warningsAbout(outcome, name, keyLog !== undefined, tap).map((warning) => ({ ...warning, name }));
    });
    for (const alike of groupBy(warnings, ({ kind }) => kind).values()) {
      const [first, ...others] = new Set(alike.map(({ name }) => name));
      const texts = alike.filter(({ name }) => name === first).map(({ text }) => text);
      const more = others.length > 0 ? `. Likewise ${plural(others.length, "other capture")}: ${someOf(others)}` : "";
      warn(`${first}: ${texts.join("; ")}${more}`);
    }
  };

  const interrupt = (signal: keyof typeof SIGNALS): void => {
    progress.stop();
    limitLockWaits(LAST_WAIT_MS);
    try {
      const outcome = ingester.interrupt();
      if (outcome) run.outcomes.push(outcome);
      sayWarnings();
      options.onInterrupt?.(run);
    } catch (error) {
      if (!isDatabaseError(error)) throw error;
      warn(`interrupted, and what was read since the last commit is not stored: ${explainDatabaseError(error)}`);
    }
    process.exit(SIGNALS[signal]);
  };
  if (options.onInterrupt) process.on("SIGINT", interrupt).on("SIGTERM", interrupt);

  try {
    for await (const source of inRotationOrder(sources)) {
      try {
        if ("error" in source) throw source.error;
        const outcome = await ingester.ingest(source.input, source.next);
        run.outcomes.push(outcome);
        rowsDone += outcome.added;
        named.push([source.input.name, outcome]);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        const isOtherFileInFolder = error instanceof NotACaptureError && "input" in source && source.isInFolder;
        if (isOtherFileInFolder && !error.isForeignCapture) skipped.push(source.input.name);
        else progress.say(isOtherFileInFolder ? `skipped ${error.message}` : error.message);
        if (!isOtherFileInFolder) run.failures++;
      }
      done += ("input" in source && source.input.file?.size) || 0;
    }
    ingester.finish();
  } finally {
    progress.stop();
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
  }

  sayWarnings();
  if (skipped.length > 0) warn(`skipped ${plural(skipped.length, "file")} without a capture: ${someOf(skipped)}`);
  if (run.outcomes.length + run.failures === 0) {
    warn(`${paths.join(", ")}: no capture found`);
    run.failures++;
  }
  if (keyLog && run.outcomes.length > 0 && !run.outcomes.some(({ decrypted }) => decrypted)) {
    warn(`${options.keylog?.join(", ")}: ${describeNoMatch(keyLog)}`);
  }
  return run;
}

const someOf = (names: string[]): string => `${names.slice(0, 3).join(", ")}${names.length > 3 ? " ..." : ""}`;

function warningsAbout(outcome: IngestResult, name: string, hasKeyLog: boolean, tap?: string): Warning[] {
  const { kind, capture, counts, handshakes, decrypted } = outcome;
  if (kind === "known") return capture.name === name ? [] : [{ kind, text: `already stored, as ${capture.name}` }];
  const warnings = warningsByKind(counts, capture.frames, handshakes, tap);
  if (!hasKeyLog && hasUnmatchedKeys(counts, decrypted))
    warnings.push({ kind: "no_match", text: describeNoMatch(undefined) });
  return warnings;
}
