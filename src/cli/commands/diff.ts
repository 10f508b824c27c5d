import { existsSync, statSync } from "node:fs";
import { InputError } from "../../base/bytes/errors.js";
import { printableJson } from "../../base/text/printable.js";
import { forShell, plural } from "../../base/text/words.js";
import { readKeyLogs } from "../../db/ingest/key-log-file.js";
import { samplesIn } from "../../db/query/capture-clients.js";
import { findSamples } from "../../db/query/client-samples.js";
import type { Database } from "../../db/store/database.js";
import { baselineText, isBaseline } from "../../identity/fingerprint/baseline.js";
import { type ClientSample, compareSets } from "../../identity/fingerprint/diff.js";
import { comparisonMarkdown } from "../../identity/fingerprint/diff-markdown.js";
import { caveatsOf, comparisonLines } from "../../identity/fingerprint/diff-text.js";
import { descriptorNamed, writeOutputFile } from "../../reports/export/output-file.js";
import { openInput } from "../../wire/capture/input.js";
import { choice, defineCommand, flag, text, texts } from "../command.js";
import { localPath, withDatabase } from "../databases.js";
import { FORMATS, readingOptions } from "../options.js";
import { TERMINAL_LAYOUT } from "../output/comparison.js";
import { printRows } from "../output/rows.js";
import { EXIT_DIFFERENT, print, tell, warn } from "../output/streams.js";

export const command = defineCommand({
  usage: "A B",
  ownWords: /./,
  takes: [1, 2],
  examples: [
    ["quicsift diff before.pcap after.pcap", "What did the update change? Exit 0 if nothing, 1 if something"],
    ["quicsift diff mine.pcap Chromium", "Against a browser. A handshake's id, a label or a profile's id works too"],
    ["quicsift diff mine.pcap chrome.pcap --keylog keys/", "With the keys of both sides, HTTP/3 SETTINGS too"],
    ["quicsift diff 17 18 --all", "With what changes from one connection to the next"],
    ["quicsift diff known.pcap --save known.json", "Write a baseline, to commit in place of the capture"],
    ["quicsift diff known.json build.pcap --strict", "In CI: the same hello, packed alike"],
  ],
  options: {
    ...readingOptions,
    all: flag("Also show per-connection noise: random values, names, order, GREASE"),
    strict: flag("Habits count for the exit status too: the packing, and with keys HTTP/3 SETTINGS"),
    ignore: texts("Leave out this field, or all of extensions, transport_parameters or habits; repeatable"),
    save: text("Write A alone to this file, as a JSON baseline that can be a side; - is standard output"),
    format: choice("format", "How to print. Default: table", FORMATS),
  },
  conflicts: { save: ["all", "strict", "ignore", "format"] },

  run(options, names) {
    const { format = "table", strict, all, save, read } = options;
    const [nameA, nameB] = names;
    const folder = names.find((name) => existsSync(name) && statSync(name).isDirectory());
    if (folder) {
      const captures = `-r ${forShell(folder)}`;
      throw new InputError(
        `${folder}: is a folder, and a side is one capture or one client. \`quicsift clients ${captures}\` names its clients, and \`quicsift diff A B ${captures}\` compares two`,
      );
    }
    if (names.length !== (save === undefined ? 2 : 1)) {
      throw new InputError("diff takes two sides to compare, or one side and --save FILE");
    }
    const ignore = options.ignore?.flatMap((fields) => fields.split(","));
    const keyLog = readKeyLogs(options.keylog ?? [], warn);
    const compare = async (database: Database | undefined): Promise<number | undefined> => {
      const side = async (name: string): Promise<ClientSample[]> =>
        isFile(name)
          ? samplesIn(openInput(name), { keyLog, all, onWarning: warn }, database)
          : findSamples(database, name);
      if (save !== undefined) return saveBaseline(save, await side(nameA));
      const comparison = compareSets(await side(nameA), await side(nameB), all, { strict, ignore });
      if (format === "table")
        await print(`${[...comparisonLines(comparison, nameA, nameB, TERMINAL_LAYOUT)].join("\n")}\n`);
      else if (format === "markdown") await print(comparisonMarkdown(comparison, nameA, nameB));
      else if (format === "json") {
        await print(`${printableJson(comparison, 2)}\n`);
        for (const caveat of caveatsOf(comparison)) tell(`${caveat}.`);
      } else {
        const rows = [...comparison.differences, ...(strict ? comparison.habit_differences : [])];
        await printRows(
          rows.map(({ items, ...row }) => row),
          ["field", "change", "a", "b"],
          format,
        );
        for (const caveat of caveatsOf({ ...comparison, same_habits: true })) tell(`${caveat}.`);
        if (!strict && !comparison.same_habits) warn("packet habits differ; --strict lists them");
      }
      return comparison.same ? 0 : EXIT_DIFFERENT;
    };
    // Files need no database, and so must not fail over one.
    const wantsDatabase = read || options.db !== undefined || (!names.every(isFile) && existsSync(localPath(options)));
    const keylog = read || !names.some(isFile) ? options.keylog : undefined;
    return wantsDatabase ? withDatabase({ ...options, keylog }, compare) : compare(undefined);
  },
});

const isFile = (name: string): boolean => name === "-" || existsSync(name);

async function saveBaseline(path: string, samples: ClientSample[]): Promise<undefined> {
  if (path === "-") {
    await print(baselineText(samples));
    return;
  }
  // `diff --save a.pcap b.pcap` is an easy slip.
  const existing = existsSync(path) && descriptorNamed(path) === undefined ? statSync(path) : undefined;
  if (existing?.isFile() && existing.size > 0 && !(await isBaseline(openInput(path)))) {
    throw new InputError(`${path}: is no baseline, so --save will not replace it. Name another file`);
  }
  await writeOutputFile(path, [baselineText(samples)]);
  const withSettings = samples.filter(({ habits }) => habits?.h3_settings).length;
  tell(`${path}: ${plural(samples.length, "client")}, ${withSettings} with HTTP/3 SETTINGS`);
}
