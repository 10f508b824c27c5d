import { runReadOnly } from "../../db/query/raw-sql.js";
import { defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { formatOption, readingOptions } from "../options.js";
import { printRows } from "../output/rows.js";

export const command = defineCommand({
  usage: "QUERY",
  takes: [1, 1],
  examples: [
    [
      `quicsift sql "SELECT sni, count(*) FROM handshakes GROUP BY sni"`,
      "The views: handshakes, alpns, cipher_suites, extensions, transport_parameters, findings",
    ],
    [`quicsift sql -r monday.pcap "SELECT DISTINCT name, value FROM transport_parameters"`, "Straight from a capture"],
  ],
  options: { ...readingOptions, ...formatOption },

  run: (options, [query]) =>
    withDatabase(options, async (database) => {
      const { keys, rows } = runReadOnly(database, query);
      await printRows(rows, keys, options.format);
    }),
});
