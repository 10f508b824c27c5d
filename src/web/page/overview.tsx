import type { VNode } from "preact";
import { printable } from "../../base/text/printable.js";
import { formatCount, plural } from "../../base/text/words.js";
import { percent } from "../../db/query/client-text.js";
import type { Timeline } from "../../db/query/timeline.js";
import {
  NO_OUTCOME,
  type Ranking,
  rankingRow,
  rankingsOf,
  spanOf,
  timesOf,
} from "../../reports/explain/summary-text.js";
import type { Answers } from "../api.js";
import { both, during, equals, rowsOf } from "./filters.js";
import { Outcome } from "./outcomes.js";
import { go, NO_SELECTION, type PageLocation, queryOf } from "./page-location.js";
import { useAnswer } from "./requests.js";
import { TimelineChart } from "./timeline.js";
import { Answered, Link, NothingFound, Paragraph, Sentence } from "./widgets.js";

const RANKING_ROWS = 8;

const SHARES: Record<string, string> = {
  pq_offered: "Post-quantum offered",
  pq_chosen: "Post-quantum chosen",
  ech_offered: "ECH offered",
  resumption: "Resumption",
  zero_rtt: "0-RTT",
  answered: "Answered",
};

interface Props {
  summary: Answers["summary"];
  overview: Answers["overview"];
  /** Where the chosen handshakes that meet a test are listed. */
  rowsWith(test: string): PageLocation;
}

export function Overview({ place: { filter, span }, theme }: { place: PageLocation; theme: string }): VNode {
  const first = useAnswer<Answers["summary"]>(`summary${queryOf({ filter, limit: RANKING_ROWS })}`);
  const second = useAnswer<Answers["overview"]>(`overview${queryOf({ filter, trim: span ? undefined : 1 })}`);
  const answer = {
    data: first.data && second.data && { summary: first.data, overview: second.data },
    failure: first.failure ?? second.failure,
    isLoading: first.isLoading || second.isLoading,
  };
  const rowsWith = (test: string): PageLocation => rowsOf(both(filter, test));
  const onRange = (from: number, until: number, isClick: boolean): void =>
    go(isClick ? rowsOf(during(filter, from, until)) : { filter: during(filter, from, until), ...NO_SELECTION });
  return (
    <div class="page">
      <Answered answer={answer}>
        {({ summary, overview }) => {
          if (summary.handshakes === 0 || overview.total === 0) return <NothingFound filter={filter} />;
          const props = { summary, overview, rowsWith };
          const [outcomes, ...rankings] = rankingsOf(summary);
          return (
            <div class="stack">
              <p class="total">
                <Link to={rowsOf(filter ?? "")}>{plural(summary.handshakes, "handshake")}</Link>
                {spanOf(summary)}
              </p>
              <Attention {...props} />
              <section class="card">
                {overview.timeline && <TimelineChart timeline={overview.timeline} theme={theme} onRange={onRange} />}
                <div class="legend">
                  {outcomes.rows.map(({ name, value, count, figure }) => (
                    <Link key={name} to={rowsWith(outcomeTest(String(value), summary))} title={figure}>
                      <Outcome outcome={name === value ? name : null} words={name} />{" "}
                      <span class="dim">{formatCount(count)}</span>
                    </Link>
                  ))}
                </div>
                {overview.timeline && <Outside timeline={overview.timeline} isWhole={Boolean(span)} {...props} />}
              </section>
              <Shares {...props} />
              <div class="tops">
                <Histogram {...props} />
                {[...rankings, versionsOf(overview)].map((ranking) => (
                  <RankingCard key={ranking.title} ranking={ranking} {...props} />
                ))}
              </div>
            </div>
          );
        }}
      </Answered>
    </div>
  );
}

function outcomeTest(name: string, { inconclusive }: Answers["summary"]): string {
  if (name === "inconclusive") return name;
  return NO_OUTCOME[name]?.filter ?? `outcome == ${name}${name in inconclusive ? " and not inconclusive" : ""}`;
}

function versionsOf({ top, total }: Answers["overview"]): Ranking {
  const rows = top.quic_version.map(({ quic_version: version, count, name }) => {
    const row = rankingRow({ name: version === null ? null : String(version), count: Number(count) }, total);
    return name ? { ...row, name: `${name} (${row.value})` } : row;
  });
  return { title: "QUIC versions", field: "quic_version", measure: "Share", rows };
}

function Attention({ summary: { attention }, overview: { advice }, rowsWith }: Props): VNode | null {
  if (attention.length === 0 && !advice) return null;
  return (
    <section class="card attention">
      <h2 class="card-title">Worth a look</h2>
      <ul>
        {attention.map(({ text, filter }) => (
          <li key={filter}>
            <Link to={rowsWith(filter)} title={printable(filter)}>
              <Sentence text={text} />
            </Link>
          </li>
        ))}
      </ul>
      {advice && <Paragraph class="warning" text={`Note: ${advice}.`} />}
    </section>
  );
}

/** What the chart does not show. */
function Outside({ timeline, isWhole, overview, rowsWith }: Props & { timeline: Timeline; isWhole: boolean }): VNode {
  const { start, step, counts, before, after } = timeline;
  const iso = (time: number): string => new Date(time).toISOString();
  const parts = [
    { count: before, words: "earlier", test: `time < ${iso(start)}` },
    { count: after, words: "later", test: `time >= ${iso(start + counts.length * step)}` },
    {
      count: counts.reduce((rest, count) => rest - count, overview.total - before - after),
      words: "without a time",
      test: "not time",
    },
  ].filter(({ count }) => count > 0);
  return (
    <p class="legend outside">
      {parts.length > 0 && <span class="warning">Not in the chart:</span>}
      {parts.map(({ count, words, test }) => (
        <Link key={words} to={rowsWith(test)}>
          {plural(count, "handshake")} {words}
        </Link>
      ))}
      {before + after > 0 && <Link to={{ span: "all" }}>Chart the whole span</Link>}
      {isWhole && <Link to={{ span: undefined }}>Leave out outliers</Link>}
    </p>
  );
}

const Bar = ({ share }: { share: number }): VNode => (
  <span class="bar">
    <span style={{ width: `${share * 100}%` }} />
  </span>
);

const Shares = ({ overview: { shares, total }, rowsWith }: Props): VNode => (
  <div class="tiles">
    {Object.entries(SHARES).map(([field, title]) => (
      <Link key={field} class="card tile" to={rowsWith(field)} title={plural(shares[field], "handshake")}>
        <span class="dim">{title}</span>
        <strong>{percent(shares[field] / total)}</strong>
        <Bar share={shares[field] / total} />
      </Link>
    ))}
  </div>
);

function Histogram({ summary, overview: { handshake_ms: ranges }, rowsWith }: Props): VNode | null {
  if (ranges.length === 0) return null;
  const most = Math.max(...ranges.map(({ count }) => count));
  return (
    <section class="card histogram">
      <h2 class="card-title">{timesOf(summary)}</h2>
      <div>
        {ranges.map(({ from, until, count }) => {
          const test = `handshake_ms >= ${from}${until ? ` and handshake_ms < ${until}` : ""}`;
          const [unit, ms] = from < 1000 ? ["ms", 1] : ["s", 1000];
          return (
            <Link key={from} to={rowsWith(test)} title={test}>
              <span class="count">{formatCount(count)}</span>
              <span class="column" style={{ "--share": count / most }} />
              <span class="dim">{until ? `${from / ms}–${until / ms}` : `≥ ${from / ms}`}</span>
              <span class="dim">{unit}</span>
            </Link>
          );
        })}
      </div>
    </section>
  );
}

const RankingCard = ({ ranking: { title, field, measure, rows }, rowsWith }: Props & { ranking: Ranking }): VNode => (
  <section class="card">
    <div class="card-title">
      <h2>{title}</h2>
      {measure !== "Share" && <span class="dim last">{measure}</span>}
    </div>
    {rows.map(({ name, value, count, figure, size }) => (
      <Link key={value} class="top-row" to={rowsWith(equals(field, value))} title={`${printable(name)}: ${figure}`}>
        <span class="clip">{printable(name)}</span>
        <span class="dim">{measure === "Share" ? formatCount(count) : figure}</span>
        <Bar share={size / rows[0].size} />
      </Link>
    ))}
  </section>
);
