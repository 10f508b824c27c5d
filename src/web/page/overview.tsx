import type { VNode } from "preact";
import { printable } from "../../base/text/printable.js";
import { formatCount } from "../../base/text/words.js";
import type { Row } from "../../db/fields/field.js";
import { percent } from "../../db/query/client-text.js";
import { withInconclusiveApart } from "../../db/query/inconclusive-text.js";
import type { Answers } from "../api.js";
import { both, during, equals, rowsOf } from "./filters.js";
import { Outcome } from "./outcomes.js";
import { go, NO_SELECTION, queryOf } from "./page-location.js";
import { useAnswer } from "./requests.js";
import { TimelineChart } from "./timeline.js";
import { Answered, Link, NothingFound, Sentence } from "./widgets.js";

const SHARES: Record<string, string> = {
  pq_offered: "Post-quantum offered",
  pq_chosen: "Post-quantum chosen",
  ech_offered: "ECH offered",
  resumption: "Resumption",
  zero_rtt: "0-RTT",
  answered: "Answered",
};

const TOPS: Record<string, string> = {
  sni: "Server names",
  client_name: "Clients",
  alpn: "ALPN",
  quic_version: "QUIC versions",
};
const VERSIONS: Record<string, string> = { "0x00000001": "v1", "0x6b3343cf": "v2" };

function nameOf(field: string, row: Row): string {
  const value = row[field] === null ? "(none)" : String(row[field]);
  return printable(field === "quic_version" && VERSIONS[value] ? `${VERSIONS[value]} (${value})` : value);
}

function legendOf(rows: Row[], inconclusive: Record<string, number>) {
  const counts = Object.fromEntries(rows.map(({ outcome, count }) => [outcome ?? "", Number(count)]));
  return withInconclusiveApart(counts, inconclusive).map(({ name, count }) => {
    const outcome = name || null;
    const test = equals("outcome", outcome) + (name in inconclusive ? " and not inconclusive" : "");
    return { outcome, count, test: name === "inconclusive" ? name : test };
  });
}

const Bar = ({ share }: { share: number }): VNode => (
  <span class="bar">
    <span style={{ width: `${share * 100}%` }} />
  </span>
);

export function Overview({ filter, theme }: { filter: string | undefined; theme: string }): VNode {
  const answer = useAnswer<Answers["overview"]>(`overview${queryOf({ filter })}`);
  const onRange = (from: number, until: number, isClick: boolean): void =>
    go(isClick ? rowsOf(during(filter, from, until)) : { filter: during(filter, from, until), ...NO_SELECTION });
  return (
    <div class="page">
      <Answered answer={answer}>
        {({ total, timeline, top, shares, advice, inconclusive, caveats }) =>
          total === 0 ? (
            <NothingFound filter={filter} />
          ) : (
            <div class="stack">
              <div class="tiles">
                <Link class="card tile" to={rowsOf(filter ?? "")}>
                  <span class="dim">Handshakes</span>
                  <strong>{formatCount(total)}</strong>
                </Link>
                {Object.entries(SHARES).map(([field, title]) => (
                  <Link
                    key={field}
                    class="card tile"
                    to={rowsOf(both(filter, field))}
                    title={`${formatCount(shares[field])} of ${formatCount(total)}`}
                  >
                    <span class="dim">{title}</span>
                    <strong>{percent(shares[field] / total)}</strong>
                    <Bar share={shares[field] / total} />
                  </Link>
                ))}
              </div>
              <section class="card">
                {timeline && <TimelineChart timeline={timeline} theme={theme} onRange={onRange} />}
                <div class="legend">
                  {legendOf(top.outcome, inconclusive).map(({ outcome, count, test }) => (
                    <Link
                      key={outcome}
                      to={rowsOf(both(filter, test))}
                      title={`${formatCount(count)} of ${formatCount(total)}`}
                    >
                      <Outcome outcome={outcome} /> <span class="dim">{percent(count / total)}</span>
                    </Link>
                  ))}
                </div>
              </section>
              {caveats.map(({ text, filter: test }) => (
                <p key={test} class="warning">
                  <Link to={rowsOf(both(filter, test))}>{printable(text)}.</Link>
                </p>
              ))}
              {advice && (
                <p class="warning">
                  <Sentence text={`Note: ${advice}.`} />
                </p>
              )}
              <div class="tops">
                {Object.entries(TOPS).map(([field, title]) => (
                  <section key={field} class="card">
                    <div class="card-title">
                      <h2>{title}</h2>
                    </div>
                    {top[field].map((row) => (
                      <Link
                        key={row[field]}
                        class="top-row"
                        to={rowsOf(both(filter, equals(field, row[field])))}
                        title={nameOf(field, row)}
                      >
                        <span class="clip">{nameOf(field, row)}</span>
                        <span class="dim">{formatCount(Number(row.count))}</span>
                        <Bar share={Number(row.count) / Number(top[field][0].count)} />
                      </Link>
                    ))}
                  </section>
                ))}
              </div>
            </div>
          )
        }
      </Answered>
    </div>
  );
}
