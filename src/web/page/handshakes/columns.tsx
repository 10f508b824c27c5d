/** The list's columns. Any field can be one; those named here are drawn with more care. */
import type { ComponentChildren } from "preact";
import { summarize } from "../../../base/bytes/trace.js";
import { printable } from "../../../base/text/printable.js";
import { ja4Text } from "../../../base/text/words.js";
import { zonedTime, zoneName } from "../../../base/text/zone.js";
import type { Row } from "../../../db/fields/field.js";
import { equals } from "../filters.js";
import { Outcome } from "../outcomes.js";
import { current, go, type PageLocation } from "../page-location.js";

export interface ListColumn {
  /** In the URL. */
  name: string;
  heading: string;
  /** What it needs of a row. It sorts and filters by the first. */
  fields: string[];
  /** A track of the grid. */
  width: string;
  /** It grows to fit what it shows, since the end of an address is what tells it apart. */
  isNeverCut?: boolean;
  draw(row: Row): ComponentChildren;
}

function clipped(text: unknown, look = "", more: unknown[] = []): ComponentChildren {
  const shown = printable(String(text ?? ""));
  return (
    <span class={`clip ${look}`} title={[shown, ...more.map((line) => printable(String(line)))].join("\n")}>
      {shown}
    </span>
  );
}

function drawId({ id, findings }: Row): ComponentChildren {
  const flag = (
    <span class="flag" title={summarize(findings)}>
      !
    </span>
  );
  return [summarize(findings) !== "" && flag, clipped(id)];
}

function drawOutcome({ outcome, inconclusive, transport, fell_back }: Row): ComponentChildren {
  if (transport === "tcp") return clipped("over TCP", "dim");
  const fallback = (
    <span class="fallback" title="The client then asked for the same name over TCP">
      →TCP
    </span>
  );
  return [
    outcome !== null && <Outcome key="outcome" outcome={String(outcome)} reason={inconclusive} />,
    fell_back === true && fallback,
  ];
}

function drawSender(name: unknown, { imitates, tls_library, stack_evidence }: Row): ComponentChildren {
  const more = [tls_library && `TLS: ${tls_library}`, stack_evidence].flat().filter(Boolean);
  return clipped(name, imitates ? "warning" : "", more);
}

const endpoint = (heading: string, side = heading.toLowerCase()): Partial<ListColumn> => ({
  heading,
  fields: [`${side}_ip`, `${side}_port`],
  width: "minmax(128px, 1fr)",
  draw: (row) => clipped(`${String(row[`${side}_ip`]).replace(/.*:.*/, "[$&]")}:${row[`${side}_port`]}`),
});

// biome-ignore format: one column a line
const special = (): Record<string, Partial<ListColumn>> => ({
  id: { heading: "ID", fields: ["id", "findings"], width: "82px", draw: drawId },
  time: { heading: `Time (${zoneName()})`, width: "182px", draw: ({ time }) => clipped(zonedTime(time).slice(0, 23)) },
  client: endpoint("Client"),
  server: endpoint("Server"),
  sni: { heading: "Server name", fields: ["sni", "inner_sni"], width: "minmax(140px, 1.7fr)", draw: ({ sni, inner_sni }) => clipped(inner_sni ? `${sni} → ${inner_sni}` : sni) },
  alpn: { heading: "ALPN", width: "minmax(56px, 0.4fr)" },
  outcome: { heading: "Outcome", fields: ["outcome", "inconclusive", "transport", "fell_back"], width: "minmax(144px, 1fr)", draw: drawOutcome },
  stack: { heading: "Stack", fields: ["stack", "imitates", "tls_library", "stack_evidence"], width: "minmax(84px, 1.25fr)", draw: (row) => drawSender(row.imitates ? `${row.stack ?? "?"} as ${row.imitates}` : row.stack, row) },
  client_name: { heading: "Client name", fields: ["client_name", "imitates", "tls_library", "stack_evidence"], width: "minmax(150px, 1.9fr)", draw: (row) => drawSender(row.client_name, row) },
  server_stack: { heading: "Server stack", fields: ["server_stack", "server_evidence"], width: "minmax(104px, 0.5fr)", draw: (row) => clipped(row.server_stack, "", [row.server_evidence ?? []].flat()) },
  profile: { heading: "Profile", fields: ["profile", "label"], draw: ({ label, profile }) => clipped(label ?? profile) },
  ja4: { heading: "JA4", fields: ["ja4", "status"], width: "minmax(110px, 1.1fr)", draw: (row) => clipped(ja4Text(row)) },
  capture: { heading: "Capture", draw: ({ capture }) => clipped(String(capture).replace(/.*\//, "")) },
});

export function columnNamed(name: string): ListColumn {
  return {
    name,
    heading: name.replace("transport_parameters.", ""),
    fields: [name],
    width: "minmax(110px, 1fr)",
    isNeverCut: /^(client|server)(_ip)?$/.test(name),
    draw: (row) => clipped(summarize(row[name])),
    ...special()[name],
  };
}

/** The filter for the rows that have the same in this column. */
export function testOfCell({ fields: [field] }: ListColumn, row: Row): string {
  const tests = [row[field]].flat().map((item) => equals(field, (typeof item === "object" && item !== null) || item));
  return tests.join(" and ") || `not ${field}`;
}

const USUAL = ["id", "time", "client", "server", "sni", "alpn", "outcome", "client_name", "server_stack", "ja4"];
const DEFAULT = innerWidth < 1560 ? USUAL : [...USUAL, "capture"];

export const columnsIn = ({ columns }: PageLocation): string[] =>
  columns ? [...new Set(columns.split(",").filter(Boolean))] : DEFAULT;

export const showColumns = (names: string[] | undefined): void => go({ columns: names?.join(",") });

export function addColumn(name: string): void {
  const names = columnsIn(current());
  if (!names.includes(name)) showColumns([...names, name]);
}
