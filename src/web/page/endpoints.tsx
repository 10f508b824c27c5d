/** `top --stats` by server, client and name, as Wireshark's Endpoints. */
import type { VNode } from "preact";
import type { Json } from "../../base/bytes/json.js";
import { printable } from "../../base/text/printable.js";
import { formatCount, formatDuration } from "../../base/text/words.js";
import { PROBE_FILTER } from "../../db/query/outcomes.js";
import type { Answers } from "../api.js";
import { both, equals, rowsOf } from "./filters.js";
import { type PageLocation, queryOf } from "./page-location.js";
import { useAnswer } from "./requests.js";
import { Answered, Link, NothingFound } from "./widgets.js";

const LIMIT = 200;

const TABS: Record<string, { title: string; heading: string; software: string }> = {
  server_ip: { title: "Servers", heading: "Server address", software: "server_stack" },
  client_ip: { title: "Hosts", heading: "Client address", software: "client_name" },
  sni: { title: "Names", heading: "Server name", software: "server_stack" },
};

/** By measure: its heading, and the filter for the handshakes that it counts. */
const MEASURES: Record<string, [heading: string, test?: string]> = {
  count: ["Handshakes"],
  established: ["Established", "outcome == established"],
  failed: ["Failed", `outcome != established and not inconclusive and not ${PROBE_FILTER}`],
  inconclusive: ["Inconclusive", "inconclusive"],
  names: ["Names"],
  clients: ["Hosts"],
  response_ms_median: ["Median to answer"],
  handshake_ms_median: ["Median to establish"],
  handshake_ms_p95: ["95th percentile"],
};

/** A measure that is 1 in every row of its table. */
const TRIVIAL: Record<string, string> = { client_ip: "clients", sni: "names" };

const figureOf = (measure: string, value: Json): string =>
  value === null ? "" : (measure.includes("_ms_") ? formatDuration : formatCount)(Number(value));

export function Endpoints({ place }: { place: PageLocation }): VNode {
  const { filter, by = "server_ip", rank = "count:desc" } = place;
  const answer = useAnswer<Answers["endpoints"]>(`endpoints${queryOf({ filter, by, sort: rank, limit: LIMIT })}`);
  const measures = Object.entries(MEASURES).filter(([name]) => name !== TRIVIAL[by]);
  const heading = (name: string, title: string): VNode => {
    const [first, second] = name === by ? ["asc", "desc"] : ["desc", "asc"];
    const order = ({ [`${name}:asc`]: "ascending", [`${name}:desc`]: "descending" } as const)[rank];
    return (
      <th key={name} data-measure={name} aria-sort={order}>
        <Link to={{ rank: `${name}:${rank === `${name}:${first}` ? second : first}` }}>{title}</Link>
      </th>
    );
  };
  const line = (row: Answers["endpoints"][number]): VNode => {
    const own = both(filter, equals(by, row[by]));
    const software = printable([row[TABS[by].software]].flat().join(", "));
    return (
      <tr key={row[by]}>
        <td>
          <Link to={rowsOf(own)}>{printable(String(row[by] ?? "(none)"))}</Link>
        </td>
        {measures.map(([name, [, test]]) => (
          <td key={name} data-measure={name} class={row[name] ? undefined : "dim"}>
            {test && row[name] ? (
              <Link to={rowsOf(both(own, test))}>{figureOf(name, row[name])}</Link>
            ) : (
              figureOf(name, row[name])
            )}
          </td>
        ))}
        <td class="clip" title={software}>
          {software}
        </td>
      </tr>
    );
  };
  return (
    <div class="page endpoints">
      <nav>
        {Object.entries(TABS).map(([name, { title }]) => (
          <Link
            key={name}
            to={{ by: name, rank: rank.startsWith(`${by}:`) ? undefined : rank }}
            isCurrent={name === by}
          >
            {title}
          </Link>
        ))}
      </nav>
      <Answered answer={answer.data?.some((row) => !(by in row)) ? { ...answer, data: undefined } : answer}>
        {(rows) =>
          rows.length === 0 ? (
            <NothingFound filter={filter} />
          ) : (
            <div class="card">
              <table>
                <thead>
                  <tr>
                    {heading(by, TABS[by].heading)}
                    {measures.map(([name, [title]]) => heading(name, title))}
                    <th>{by === "client_ip" ? "Clients" : "Server stack"}</th>
                  </tr>
                </thead>
                <tbody>{rows.map(line)}</tbody>
              </table>
              {rows.length === LIMIT && <p class="dim">The first {LIMIT} in this order. The CSV has them all.</p>}
            </div>
          )
        }
      </Answered>
    </div>
  );
}
