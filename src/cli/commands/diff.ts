import { existsSync } from "node:fs";
import { InputError } from "../../base/bytes/errors.js";
import { printableJson } from "../../base/text/printable.js";
import { warningsOf } from "../../db/ingest/warnings.js";
import { collectClients } from "../../db/query/capture-clients.js";
import { findSamples } from "../../db/query/client-samples.js";
import { labellerOf } from "../../db/query/labels.js";
import type { Database } from "../../db/store/database.js";
import { type ClientSample, compareSets } from "../../identity/fingerprint/diff.js";
import { openInput } from "../../wire/capture/input.js";
import { defineCommand, flag, texts } from "../command.js";
import { localPath, withDatabase } from "../databases.js";
import { formatOption, readingOptions } from "../options.js";
import { comparisonLines } from "../output/comparison.js";
import { printRows } from "../output/rows.js";
import { EXIT_DIFFERENT, print, warn } from "../output/streams.js";

export const command = defineCommand({
  usage: "A B",
  takes: [2, 2],
  ownWords: /./,
  examples: [
    ["quicsift diff before.pcap after.pcap", "What did the update change? Exit 0 if nothing, 1 if something"],
    ["quicsift diff 17 'Chromium 156'", "A handshake's id against a label. Profile ids and their starts work too"],
    ["quicsift diff 17 18 --all", "With what changes from one connection to the next"],
    [
      "quicsift diff known.pcap build.pcap --strict --ignore alpn",
      "In CI: the same hello but for one field, packed alike",
    ],
  ],
  options: {
    ...readingOptions,
    all: flag("Also show per-connection noise: random values, names, order, GREASE"),
    strict: flag("Packet habits count as differences, for the exit status too"),
    ignore: texts("Leave out this field, or all of extensions, transport_parameters or habits; repeatable"),
    ...formatOption,
  },

  run(options, [nameA, nameB]) {
    const { format = "table", strict } = options;
    const ignore = options.ignore?.flatMap((names) => names.split(","));
    const compare = async (database: Database | undefined): Promise<number> => {
      const side = async (name: string): Promise<ClientSample[]> =>
        isFile(name) ? samplesIn(name, database) : findSamples(database, name);
      const comparison = compareSets(await side(nameA), await side(nameB), options.all, { strict, ignore });
      const rows = [...comparison.differences, ...(strict ? comparison.habit_differences : [])];
      if (format === "table") await print(`${[...comparisonLines(comparison, nameA, nameB)].join("\n")}\n`);
      else if (format === "json") await print(`${printableJson(comparison, 2)}\n`);
      else
        await printRows(
          rows.map(({ items, ...row }) => row),
          ["field", "change", "a", "b"],
          format,
        );
      const hidesHabits = format !== "table" && format !== "json" && !strict && !comparison.same_habits;
      if (hidesHabits) warn("packet habits differ; --strict lists them");
      return comparison.same ? 0 : EXIT_DIFFERENT;
    };
    // Two files need no database, and so must not fail over one.
    const wantsDatabase =
      options.read || options.db !== undefined || (![nameA, nameB].every(isFile) && existsSync(localPath(options)));
    return wantsDatabase ? withDatabase(options, compare) : compare(undefined);
  },
});

const isFile = (name: string): boolean => name === "-" || existsSync(name);

async function samplesIn(path: string, database: Database | undefined): Promise<ClientSample[]> {
  const collector = await collectClients(openInput(path), ({ counters }) => {
    for (const warning of warningsOf(counters.list())) warn(`${path}: ${warning}`);
  });
  const samples = collector.samples(labellerOf(database));
  if (samples.length === 0) throw new InputError(`${path}: holds no complete hello to compare`);
  return samples;
}
