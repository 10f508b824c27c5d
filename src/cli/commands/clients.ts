import { filterOf } from "../../filter/selection.js";
import { type Client, describeHabits, listClients } from "../../query/clients.js";
import { SqliteSource } from "../../query/sqlite-source.js";
import { printable } from "../../text/printable.js";
import { plural, toTheSecond } from "../../text/words.js";
import { defineCommand } from "../command.js";
import { withDatabase } from "../databases.js";
import { formatOption, limitOption, readingOptions, selectionOptions } from "../options.js";
import { printRows } from "../output/rows.js";
import { printAll, tell } from "../output/streams.js";
import { bold, dim, terminalWidth, wrap } from "../output/style.js";

const KEYS: (keyof Client)[] = [
  "profile",
  "label",
  "nearest",
  "count",
  "captures",
  "first_seen",
  "last_seen",
  "top_names",
  "ja4",
  "user_agent",
  "habits",
];

export const command = defineCommand({
  usage: "",
  takes: [0, 0],
  examples: [
    ["quicsift clients", "Every client build and configuration, the most frequent first"],
    ["quicsift clients --sni '*.example.com' --format json", "Those that asked for these names"],
  ],
  options: { ...readingOptions, ...selectionOptions, ...limitOption, ...formatOption },

  run(options) {
    const { format = "table", limit } = options;
    const filter = filterOf(options);
    return withDatabase(options, async (database) => {
      const clients = listClients(new SqliteSource(database), filter, limit);
      await (format === "table" ? printAll(paragraphs(clients)) : printRows(clients, KEYS, format));
      return 0;
    });
  },
});

/** A client has too much to say for one row. */
function* paragraphs(clients: Iterable<Client>): Iterable<string> {
  let separator = "";
  for (const client of clients) {
    const { profile, label, nearest } = client;
    const details = {
      resembles: nearest && `${nearest.label}, but differs in ${plural(nearest.differences, "field")}`,
      seen: `${plural(client.count, "hello")} in ${plural(client.captures, "capture")}, ${toTheSecond(client.first_seen)} to ${toTheSecond(client.last_seen)} UTC`,
      names: client.top_names.join(", "),
      ja4: client.ja4.join(", "),
      agent: client.user_agent,
      habits: describeHabits(client.habits),
    };
    yield `${separator}${bold(profile)}  ${label === null ? dim("(no label)") : bold(printable(label))}\n`;
    for (const [name, text] of Object.entries(details)) {
      const lines = text ? wrap(printable(text), Math.max(20, (terminalWidth() ?? 1000) - 13)) : [];
      yield* lines.map((line, index) => `  ${dim((index === 0 ? name : "").padEnd(11))}${line}\n`);
    }
    separator = "\n";
  }
  if (separator === "") tell("No complete hello matches.");
}
