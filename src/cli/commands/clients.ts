import { printable } from "../../base/text/printable.js";
import { plural, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import { filterOf } from "../../db/filter/selection.js";
import { parseTime } from "../../db/filter/times.js";
import { caveatsOf } from "../../db/query/caveats.js";
import type { Grouping } from "../../db/query/client-groups.js";
import { findClients } from "../../db/query/client-samples.js";
import { outcomesText, percent } from "../../db/query/client-text.js";
import {
  CLIENT_KEYS,
  type Client,
  type ClientSummary,
  describeHabits,
  listClients,
  summarizeClients,
} from "../../db/query/clients.js";
import { conditionOf } from "../../db/query/sqlite-dialect.js";
import { SqliteSource } from "../../db/query/sqlite-source.js";
import { senderWords } from "../../identity/identify/sender-text.js";
import { choice, defineCommand, flag, text } from "../command.js";
import { withDatabase } from "../databases.js";
import { hintAtEmpty } from "../hints.js";
import { formatOption, isTable, limitOption, readingOptions, selectionOptions } from "../options.js";
import { plainColumn, printRows } from "../output/rows.js";
import { printAll, tell } from "../output/streams.js";
import { bold, dim, terminalWidth, wrap } from "../output/style.js";
import type { TableColumn } from "../output/table.js";

export const command = defineCommand({
  usage: "[CLIENT]",
  takes: [0, 1],
  ownWords: /^\w+$/,
  examples: [
    ["quicsift clients captures/", "Every client build and configuration, the most frequent first"],
    ["quicsift clients -Y imitates --format markdown", "Those that pose as a browser, as a table for a ticket"],
    ["quicsift clients --new-since 7d", "A browser's update, or a new bot"],
    ["quicsift clients 'Firefox (as 153)'", "All about one, with the evidence. An id, a label or a stack works too"],
    ["quicsift clients --sni '*.example.com' --format json", "The profiles that asked for these names"],
  ],
  options: {
    ...readingOptions,
    ...selectionOptions,
    "new-since": text("Only the clients first seen at this time or later, written as for --since"),
    detail: flag("A paragraph for each client, with its evidence, JA4 and packet habits"),
    by: choice("by", "What a row is. Default: a client in a table, else a profile", ["client", "profile"]),
    ...limitOption,
    ...formatOption,
  },

  run(options, [reference]) {
    const { format = "table", limit, by = isTable(format) ? "client" : "profile" } = options;
    const filter = filterOf(options);
    // What --since hides has been seen all the same.
    const among = options.since === undefined ? undefined : filterOf({ ...options, since: undefined });
    const newSince = options.newSince === undefined ? undefined : { nanos: parseTime(options.newSince).nanos, among };
    return withDatabase(options, async (database) => {
      const source = new SqliteSource(database);
      const only = reference === undefined ? undefined : findClients(database, reference);
      const query = { by, only, newSince };
      const isBrief = isTable(format) && !options.detail && !only;
      const brief = isBrief ? Array.from(summarizeClients(source, filter, limit, query), ([client]) => client) : [];
      const full = isBrief ? [] : [...listClients(source, filter, limit, query)];
      if (format !== "table" && !isBrief) await printRows(full, CLIENT_KEYS, format);
      else if (brief.length > 0) await printRows(brief, [], format, columnsBy(by, format));
      else if (full.length > 0) await printAll(paragraphs(full));
      else tell(newSince ? "No client is new since then." : "No complete hello matches.");
      if (format === "table" && !only && !newSince)
        for (const { text } of caveatsOf(source, conditionOf(filter))) tell(`${printable(text)}.`);
      if (brief.length + full.length === 0 && source.count(filter) === 0) await hintAtEmpty(source, filter);
    });
  },
});

const nameOf = ({ client_name }: ClientSummary): string => client_name ?? "(several clients)";

const columnsBy = (by: Grouping, format: string): TableColumn<ClientSummary>[] => [
  { heading: "name", value: nameOf },
  { heading: "stack", value: (client) => client.stack ?? "unknown", expendable: 6 },
  { heading: "count", value: ({ count }) => count },
  { heading: "share", value: ({ share }) => percent(share).padStart(format === "table" ? 5 : 0) },
  { heading: "outcomes", value: (client) => outcomesText(client, 2), expendable: 5 },
  { heading: "top names", value: ({ top_names }) => top_names.join(" "), expendable: 7, shrinksTo: 24 },
  { heading: `first seen (${zoneName()})`, value: ({ first_seen }) => toTheMinute(first_seen), expendable: 4 },
  { heading: "last seen", value: ({ last_seen }) => toTheMinute(last_seen), expendable: 2 },
  ...(by === "profile" ? [plainColumn<ClientSummary>("profile")] : []),
];

const toTheMinute = (time: string | null): string => toTheSecond(time).slice(0, 16);

function* paragraphs(clients: Iterable<Client>): Iterable<string> {
  let separator = "";
  for (const client of clients) {
    const { profile2, nearest } = client;
    const details = {
      stack: senderWords(client),
      evidence: client.stack_evidence.join(" "),
      profile: client.profile,
      resembles: nearest && `${client.nearest_name}, but differs in ${plural(nearest.differences, "field")}`,
      seen: `${plural(client.count, "hello")} in ${plural(client.captures, "capture")}, ${toTheSecond(client.first_seen)} to ${toTheSecond(client.last_seen)} ${zoneName()}`,
      outcomes: outcomesText(client),
      names: client.top_names.join(", "),
      ja4: client.ja4.join(", "),
      agent: client.user_agent,
      habits: describeHabits(client.habits),
    };
    yield `${separator}${bold(printable(nameOf(client)))}  ${profile2}\n`;
    for (const [name, text] of Object.entries(details)) {
      const lines = text ? wrap(printable(text), Math.max(20, (terminalWidth() ?? 1000) - 13)) : [];
      yield* lines.map((line, index) => `  ${dim((index === 0 ? name : "").padEnd(11))}${line}\n`);
    }
    separator = "\n";
  }
}
