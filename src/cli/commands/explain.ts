import { inBatches } from "../../base/bytes/batches.js";
import { InputError } from "../../base/bytes/errors.js";
import { formatCount } from "../../base/text/words.js";
import { parseCount } from "../../db/filter/literals.js";
import { filterOf } from "../../db/filter/selection.js";
import { readKeyLogs } from "../../db/ingest/key-log-file.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { explainAll } from "../../reports/explain/explain.js";
import { explanationMarkdown } from "../../reports/explain/markdown.js";
import type { Explanation } from "../../reports/explain/model.js";
import { count, defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { readingOptions, selectionOptions } from "../options.js";
import { explanationText } from "../output/explanation.js";
import { proseOption } from "../output/prose.js";
import { jsonLines } from "../output/rows.js";
import { printAll, tell, warn } from "../output/streams.js";
import { withInputs } from "../output/suggestions.js";

const TEXT_LIMIT = 10;

async function* textOf(explanations: AsyncIterable<Explanation>, format?: string): AsyncIterable<string> {
  let separator = "";
  for await (const explanation of explanations) {
    yield separator + (format === "markdown" ? explanationMarkdown : explanationText)(explanation);
    separator = "\n\n";
  }
}

export const command = defineCommand({
  usage: "[ID...]",
  takes: [0, Number.POSITIVE_INFINITY],
  examples: [
    ["quicsift explain 17", "What happened to handshake 17, and why"],
    ["quicsift explain -r monday.pcap -Y 'outcome != established'", "The failures in a capture"],
    ["quicsift explain --sni example.org --format json", "For a script"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    limit: count("limit", `At most so many. Default: ${TEXT_LIMIT} as text without ids, otherwise all`, 0),
    ...proseOption,
  },

  run(options, spelled) {
    const { format, read } = options;
    const isJson = format === "json" || format === "jsonl";
    const named = spelled.map((id) => parseCount("explain", id, 1));
    const filter = filterOf(options);
    const hasSelection = filter.kind !== "and" || filter.parts.length > 0;
    if (named.length > 0 && hasSelection) throw new InputError("explain takes ids or a selection such as -Y, not both");
    const isCapped = !isJson && named.length === 0 && options.limit === undefined;
    const keyLog = readKeyLogs(options.keylog ?? [], warn);
    return withDatabase({ ...options, keylog: read && options.keylog }, async (database) => {
      const source = new SqliteSource(database);
      const limit = isCapped ? TEXT_LIMIT : options.limit;
      const ids = named.length > 0 ? named.slice(0, limit) : [...source.ids({ filter, limit })];
      async function* explanations(): AsyncIterable<Explanation> {
        for (const batch of inBatches(ids)) {
          for (const each of await explainAll(source, batch, keyLog))
            yield { ...each, causes: each.causes.map((cause) => ({ ...cause, next: withInputs(cause.next) })) };
        }
      }
      await printAll(isJson ? jsonLines(explanations(), format) : textOf(explanations(), format));
      if (ids.length === 0 && limit !== 0) await hintAtEmpty(source, filter, !isJson);
      const total = isCapped && ids.length === TEXT_LIMIT ? source.count(filter) : 0;
      if (total > TEXT_LIMIT)
        tell(`The first ${TEXT_LIMIT} of ${formatCount(total)}. -Y chooses, and --limit shows more.`);
    });
  },
});
