import { printableJson } from "../../base/text/printable.js";
import { filterOf } from "../../db/filter/selection.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { summaryOf } from "../../reports/explain/summary.js";
import { count, defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { readingOptions, selectionOptions } from "../options.js";
import { proseOption } from "../output/prose.js";
import { print } from "../output/streams.js";
import { summaryMarkdown, summaryText } from "../output/summary.js";

const DEFAULT_LIMIT = 5;

export const command = defineCommand({
  examples: [
    ["quicsift summary monday.pcap", "A first look at a capture, and at what it cannot show"],
    ["quicsift summary --since 1h --format json", "The database's last hour, for a script"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    limit: count("limit", `The length of each ranking. Default: ${DEFAULT_LIMIT}`, 0),
    ...proseOption,
  },

  run(options) {
    const { format, limit = DEFAULT_LIMIT } = options;
    const filter = filterOf(options);
    return withDatabase(options, async (database) => {
      const source = new SqliteSource(database);
      database.exec("BEGIN");
      const summary = summaryOf(source, filter, limit);
      const isJson = format === "json" || format === "jsonl";
      const textOf = format === "markdown" ? summaryMarkdown : summaryText;
      await print(isJson ? `${printableJson(summary, format === "json" ? 2 : undefined)}\n` : textOf(summary));
      if (summary.handshakes === 0) await hintAtEmpty(source, filter);
    });
  },
});
