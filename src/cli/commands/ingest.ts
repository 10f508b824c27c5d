import { InputError } from "../../base/bytes/errors.js";
import { formatBytes, plural } from "../../base/text/words.js";
import type { IngestResult } from "../../db/ingest/ingester.js";
import { countUnfinished } from "../../db/store/captures.js";
import type { Database } from "../../db/store/database.js";
import { CRYPTO_PATH } from "../../wire/quic/native/kernel.js";
import { count, defineCommand, flag, text } from "../command.js";
import { withLocalDatabase } from "../databases.js";
import { databasePath, readingOptions } from "../options.js";
import { EXIT_USAGE, tell } from "../output/streams.js";
import { type IngestRun, runIngest } from "../run-ingest.js";

export const command = defineCommand({
  usage: "PATH...",
  examples: [
    ["quicsift ingest monday.pcap rotated/", "Files and folders: pcap, pcapng or text dumps, plain or compressed"],
    ["tcpdump -U -w - udp | quicsift ingest -", "A live capture. Other processes can query meanwhile"],
    ["quicsift ingest browser.pcapng --keylog browser.keys", "Also the server's ALPN, parameters and certificate"],
  ],
  options: {
    ...readingOptions,
    sensor: text("Tag the captures with the name of the machine that took them"),
    jobs: count("jobs", "With 1, no second thread writes the rows. The results are the same", 1, 64),
    verbose: flag("Also say what decrypts (the native kernel or node:crypto), and when a second thread writes"),
  },

  run(options) {
    const paths = options.read;
    if (!paths) throw new InputError("ingest needs PATH.... See `quicsift ingest --help`");
    return withLocalDatabase(options, "create", async (database) => {
      if (options.verbose) tell(`Initial packets are opened by: ${CRYPTO_PATH}`);
      const summarize = (run: IngestRun): void => printSummary(run, database, databasePath(options));
      const onInterrupt = (run: IngestRun): void => {
        summarize(run);
        database.close();
        tell("Interrupted. What was read is stored; ingest the same files again to finish.");
      };
      const run = await runIngest(database, paths, { ...options, onInterrupt });
      summarize(run);
      return run.failures > 0 ? EXIT_USAGE : 0;
    });
  },
});

function printSummary({ outcomes }: IngestRun, database: Database, path: string): void {
  if (outcomes.length === 0) return;
  const read = outcomes.filter(({ kind }) => kind !== "known");
  const total = (of: (outcome: IngestResult) => number | undefined): number =>
    read.reduce((sum, outcome) => sum + (of(outcome) ?? 0), 0);
  const added = total((outcome) => outcome.added);
  const decrypted = total((outcome) => outcome.decrypted);
  const unfinished = total(({ capture }) => countUnfinished(database, capture.id));
  const frames = total(({ capture }) => capture.frames);
  const size = `${plural(frames, "packet")}, ${formatBytes(total(({ capture }) => capture.bytes))}`;
  const parts = [
    `${plural(added, "new handshake")} in ${path}`,
    read.length > 0 && `read ${plural(read.length, "capture")} (${size}) in ${process.uptime().toFixed(1)} s`,
    read.length < outcomes.length && `${plural(outcomes.length - read.length, "capture")} already stored`,
    unfinished > 0 && `${plural(unfinished, "hello")} not complete`,
    decrypted > 0 && `keys for ${plural(decrypted, "connection")}`,
  ];
  tell(parts.filter(Boolean).join("; "));
}
