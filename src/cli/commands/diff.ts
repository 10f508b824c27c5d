import { existsSync } from "node:fs";
import { copyOf } from "../../bytes/bytes.js";
import { InputError } from "../../bytes/errors.js";
import { openInput } from "../../capture/input.js";
import { compareSets, type Specimen } from "../../fingerprint/diff.js";
import { warningsOf } from "../../ingest/warnings.js";
import { findSpecimens, specimenOf } from "../../query/specimens.js";
import type { Database } from "../../store/database.js";
import { printableJson } from "../../text/printable.js";
import { finalHandshakes } from "../../track/read-handshakes.js";
import { defineCommand, flag } from "../command.js";
import { localPath, withDatabase } from "../databases.js";
import { formatOption, readingOptions } from "../options.js";
import { comparisonLines } from "../output/comparison.js";
import { printRows } from "../output/rows.js";
import { EXIT_DIFFERENT, print, warn } from "../output/streams.js";

export const command = defineCommand({
  usage: "A B",
  takes: [2, 2],
  examples: [
    ["quicsift diff before.pcap after.pcap", "What did the update change? Exit 0 if nothing, 1 if something"],
    ["quicsift diff 17 'Chromium 156'", "A handshake's id against a label. Profile ids and their starts work too"],
    ["quicsift diff 17 18 --all", "With what changes from one connection to the next"],
  ],
  options: {
    ...readingOptions,
    all: flag("Also show per-connection noise: random values, names, order, GREASE"),
    ...formatOption,
  },

  run(options, [nameA, nameB]) {
    const { format = "table" } = options;
    const compare = async (database: Database | undefined): Promise<number> => {
      const side = async (name: string): Promise<Specimen[]> =>
        isFile(name) ? specimensIn(name, database) : findSpecimens(database, name);
      const comparison = compareSets(await side(nameA), await side(nameB), options.all);
      if (format === "table") await print(`${[...comparisonLines(comparison, nameA, nameB)].join("\n")}\n`);
      else if (format === "json") await print(`${printableJson(comparison, 2)}\n`);
      else await printRows(comparison.differences, ["field", "change", "a", "b"], format);
      return comparison.same ? 0 : EXIT_DIFFERENT;
    };
    // Two files need no database, and so must not fail over one.
    const wantsDatabase =
      options.read || options.db !== undefined || (![nameA, nameB].every(isFile) && existsSync(localPath(options)));
    return wantsDatabase ? withDatabase(options, compare) : compare(undefined);
  },
});

const isFile = (name: string): boolean => name === "-" || existsSync(name);

/** The first hello of each profile in a capture. */
async function specimensIn(path: string, database: Database | undefined): Promise<Specimen[]> {
  const byProfile = new Map<string, Specimen>();
  const handshakes = finalHandshakes(openInput(path), undefined, ({ counters }) => {
    for (const warning of warningsOf(counters.list())) warn(`${path}: ${warning}`);
  });
  for await (const { hello, version } of handshakes) {
    const profile = hello.shape.fingerprints?.profile;
    if (profile && !byProfile.has(profile)) {
      byProfile.set(profile, specimenOf(database, copyOf(hello.bytes), version, profile));
    }
  }
  if (byProfile.size === 0) throw new InputError(`${path}: holds no complete hello to compare`);
  return [...byProfile.values()];
}
