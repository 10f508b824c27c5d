/** The table that `list` prints unless fields are chosen. */
import { ja4Text, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import type { Row } from "../../db/fields/field.js";
import { formatEndpoint } from "../../wire/net/address.js";
import { outcomeStyle } from "./prose.js";
import { plainColumn } from "./rows.js";
import { terminalWidth } from "./style.js";
import type { TableColumn } from "./table.js";

const FIELDS = "id time client_ip client_port server_ip server_port sni alpn ja4 status capture".split(" ");

/** In a narrower terminal, the client's port and the year make room for the names. */
const WIDTH_FOR_PORT = 120;
const WIDTH_FOR_YEAR = 100;

const time = (hasYear: boolean, expendable?: number): TableColumn<Row> => ({
  heading: `time (${zoneName()})`,
  value: (row) => toTheSecond(row.time).slice(hasYear ? 0 : "2000-".length),
  expendable,
});

function endpoint(side: string, expendable?: number): TableColumn<Row> {
  const [address, port] = [`${side}_ip`, `${side}_port`];
  return { heading: side, value: (row) => formatEndpoint(row[address] as string, row[port] as number), expendable };
}

/** Scripts cut this into columns, so it never changes. */
const forPipe = (): TableColumn<Row>[] => [
  plainColumn("id"),
  time(true, 3),
  endpoint("client", 4),
  endpoint("server", 2),
  plainColumn("sni"),
  plainColumn("alpn"),
  { heading: "ja4", value: ja4Text },
  plainColumn("capture", 1),
];

/** When, from where, which name, who and the outcome stay at any width. */
const forPeople = (width = Number.POSITIVE_INFINITY): TableColumn<Row>[] => [
  plainColumn("id"),
  time(width >= WIDTH_FOR_YEAR),
  width >= WIDTH_FOR_PORT ? endpoint("client") : plainColumn("client_ip"),
  endpoint("server", 3),
  plainColumn("sni"),
  plainColumn("alpn", 4),
  { heading: "client_name", value: (row) => row.client_name ?? (row.ja4 ? null : ja4Text(row)) },
  {
    heading: "outcome",
    value: ({ outcome, inconclusive, fell_back }) =>
      inconclusive ? "inconclusive" : fell_back ? `${outcome} →tcp` : outcome,
    style: (outcome) => outcomeStyle(String(outcome)),
  },
  { heading: "ja4", value: ja4Text, expendable: 2 },
  plainColumn("capture", 1),
];

/** Its columns, and the fields that they are made of. */
export function defaultTable(format: "table" | "markdown", hasTcp = false) {
  const isPiped = format === "table" && !process.stdout.isTTY;
  const transport = hasTcp ? ["transport"] : [];
  const columns = isPiped ? forPipe() : forPeople(format === "table" ? terminalWidth() : undefined);
  return {
    fields: [...FIELDS, ...transport, ...(isPiped ? [] : ["client_name", "outcome", "inconclusive", "fell_back"])],
    columns: [...columns, ...transport.map((name) => plainColumn(name))],
  };
}
