import { randomBytes } from "node:crypto";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readKeyLogs } from "../../db/ingest/key-log-file.js";
import { Viewer } from "../../web/server.js";
import { count, defineCommand, flag } from "../command.js";
import { localPath, withLocalDatabase } from "../databases.js";
import { readingOptions, zoneOption } from "../options.js";
import { EXIT_USAGE, print, tell, warn } from "../output/streams.js";
import { runIngest } from "../run-ingest.js";

const PORT = 7443;
const MAX_UPLOAD_MB = 1000;
const TIMEOUT_SECONDS = 15;

export const command = defineCommand({
  examples: [
    ["quicsift serve", "The database, at a URL that only you can open"],
    ["quicsift serve -r monday.pcap --keylog monday.keys --port 0", "On any free port, leaving no file behind"],
  ],
  options: {
    ...readingOptions,
    port: count("port", `0 takes any free one. Default: ${PORT}`, 0, 65_535),
    "max-upload": count("max-upload", `The largest upload from the page, in MB. Default: ${MAX_UPLOAD_MB}`, 0),
    timeout: count("timeout", `Stop a query after so many seconds. Default: ${TIMEOUT_SECONDS}`, 1, 86_400),
    token: flag("Answer only to a secret in the printed URL, which keeps other users out. Default: on a terminal"),
    "no-token": flag("Answer any user of this machine"),
    ...zoneOption,
  },
  conflicts: { token: "no-token" },
  async run(options) {
    const { read, keylog = [], tcp, gquic, tz = "UTC" } = options;
    const folder = mkdtempSync(join(tmpdir(), "quicsift-"));
    process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(0));
    const database = read ? join(folder, "captures.db") : localPath(options);
    if (!read) readKeyLogs(keylog, warn); // to refuse a wrong file now, not at the first click
    if (!read && !existsSync(database)) warn(`${database}: is new and empty. Drop a capture on the page`);
    const status = await withLocalDatabase({ db: database }, "create", async (opened) =>
      read && (await runIngest(opened, read, { keylog, tcp, gquic })).outcomes.length === 0 ? EXIT_USAGE : 0,
    );
    if (status) return status;

    const hasToken = options.token ?? (process.stdout.isTTY && !options.noToken);
    const name = read?.join(", ") ?? database;
    const viewer = new Viewer({
      database,
      name,
      reading: { keylog, tcp, gquic },
      zone: tz,
      token: hasToken ? randomBytes(16).toString("hex") : undefined,
      folder,
      maxUploadBytes: (options.maxUpload ?? MAX_UPLOAD_MB) * 1e6,
      timeoutSeconds: options.timeout ?? TIMEOUT_SECONDS,
    });
    process.prependListener("exit", () => viewer.close());
    const url = await viewer.listen(options.port ?? PORT).catch((error) => {
      viewer.close();
      throw error;
    });
    await print(`${url}\n`);
    tell(`Serving ${name}. Ctrl-C stops.`);
  },
});
