import { plural } from "../../base/text/words.js";
import { findCapture, forgetCapture } from "../../db/store/captures.js";
import { defineCommand } from "../command.js";
import { withLocalDatabase } from "../databases.js";
import { databaseOption } from "../options.js";
import { tell } from "../output/streams.js";

export const command = defineCommand({
  usage: "CAPTURE...",
  takes: [1, Number.POSITIVE_INFINITY],
  examples: [
    ["quicsift forget monday.pcap", "By name. The file itself stays"],
    ["quicsift forget 3 4", "By the ids that `quicsift captures` shows"],
  ],
  options: databaseOption,

  run: (options, references) =>
    withLocalDatabase(options, "write", async (database) => {
      // All are looked up first, so that one mistake removes nothing.
      const captures = new Map(
        references.map((reference) => findCapture(database, reference)).map(({ id, name }) => [id, name]),
      );
      for (const [id, name] of captures) {
        tell(`Forgot ${name} and its ${plural(forgetCapture(database, id), "handshake")}`);
      }
    }),
});
