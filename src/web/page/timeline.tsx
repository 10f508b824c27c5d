import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { formatCount, plural } from "../../base/text/words.js";
import { clockAt, zoneName } from "../../base/text/zone.js";
import type { Timeline } from "../../db/query/timeline.js";
import { colorNameOf, OUTCOMES } from "./outcomes.js";

const HEIGHT = 190;
/** Empty buckets fill up a short timeline, so that one handshake does not fill the whole width. */
const MIN_BUCKETS = 30;
const COUNT_STEPS = Array.from({ length: 10 }, (_, power) => [1, 2, 5].map((digit) => digit * 10 ** power)).flat();

interface Props {
  timeline: Timeline;
  theme: string;
  /** In milliseconds. `isClick` if it is one bar that was clicked. */
  onRange(from: number, until: number, isClick: boolean): void;
}

const isoOf = (time: number): string => new Date(clockAt(time)).toISOString().replace("T", " ").slice(0, -1);

/** As much of each tick's time as tells it from its neighbours, and the date where it changes. */
function tickLabels(ticks: number[], increment: number): string[] {
  const end = increment < 1000 ? 23 : increment < 60_000 ? 19 : 16;
  return ticks.map(isoOf).map((iso, index, all) => {
    const date = iso.slice(0, 10);
    if (increment >= 86_400_000) return date;
    return iso.slice(11, end) + (all[index - 1]?.startsWith(date) ? "" : `\n${date}`);
  });
}

/** The counts of each outcome, from the best to the worst, with the inconclusive set apart. */
function partsOf({ counts, outcomes, inconclusive }: Timeline): [outcome: string, counts: number[]][] {
  const conclusive = (name: string): number[] =>
    outcomes[name].map((count, index) => count - (inconclusive[name]?.[index] ?? 0));
  return [
    ["inconclusive", counts.map((_, index) => Object.values(inconclusive).reduce((sum, part) => sum + part[index], 0))],
    ...OUTCOMES.filter((name) => name in outcomes).map((name): [string, number[]] => [name, conclusive(name)]),
  ];
}

/** Each layer's bars reach to the top of its part, and those after it are drawn in front. Failures lie on the axis. */
function layersOf(timeline: Timeline): { outcome: string | null; tops: number[] }[] {
  const layers = [{ outcome: null as string | null, tops: timeline.counts }];
  let tops = timeline.counts.map(() => 0);
  for (const [outcome, counts] of partsOf(timeline).reverse()) {
    tops = tops.map((top, index) => top + counts[index]);
    layers.splice(1, 0, { outcome, tops });
  }
  return layers;
}

export function TimelineChart({ timeline, theme, onRange }: Props): VNode {
  const { start, step, counts } = timeline;
  const box = useRef<HTMLDivElement>(null);
  const latest = useRef(onRange);
  latest.current = onRange;
  const [hovered, setHovered] = useState<number | null>(null);
  useLayoutEffect(() => {
    const element = box.current;
    if (!element) return;
    const color = (name: string): string => getComputedStyle(element).getPropertyValue(name);
    const margin = Math.max(1, Math.ceil((MIN_BUCKETS - counts.length) / 2)) * step;
    const edgeAt = (chart: uPlot, left: number, round: (value: number) => number): number =>
      start + round((chart.posToVal(left, "x") - start) / step) * step;
    const onSelect = (chart: uPlot): void => {
      const { left, width } = chart.select;
      if (width > 0) latest.current(edgeAt(chart, left, Math.floor), edgeAt(chart, left + width, Math.ceil), false);
    };
    const axis = { stroke: color("--dim"), font: "11px system-ui, sans-serif", ticks: { show: false } };
    const layers = layersOf(timeline);
    const chart = new uPlot(
      {
        width: element.clientWidth,
        height: HEIGHT,
        ms: 1,
        tzDate: (time) => uPlot.tzDate(new Date(clockAt(time)), "UTC"),
        legend: { show: false },
        cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 4 } },
        scales: {
          x: { range: [start - margin, start + counts.length * step + margin] },
          y: { range: (_chart, _least, most) => [0, most * 1.1] },
        },
        axes: [
          {
            ...axis,
            size: 40,
            space: 110,
            grid: { show: false },
            values: (_chart, ticks, _axis, _space, increment) => tickLabels(ticks, increment),
          },
          {
            ...axis,
            size: 56,
            incrs: COUNT_STEPS,
            grid: { stroke: color("--line"), width: 1 },
            values: (_chart, ticks) => ticks.map(formatCount),
          },
        ],
        series: [
          {},
          ...layers.map(({ outcome }) => ({
            fill: color(colorNameOf(outcome)),
            width: 0,
            points: { show: false },
            paths: uPlot.paths.bars?.({ size: [0.85, 40] }),
          })),
        ],
        hooks: { setSelect: [onSelect], setCursor: [({ cursor }) => setHovered(cursor.idx ?? null)] },
      },
      [counts.map((_, index) => start + (index + 0.5) * step), ...layers.map(({ tops }) => tops)],
      element,
    );
    chart.over.addEventListener("click", () => {
      const { idx } = chart.cursor;
      if (typeof idx === "number" && chart.select.width === 0)
        latest.current(start + idx * step, start + (idx + 1) * step, true);
    });
    const resizer = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    resizer.observe(element);
    return () => {
      resizer.disconnect();
      chart.destroy();
    };
  }, [timeline, theme]);
  const describe = (bucket: number): string => {
    const parts = partsOf(timeline).flatMap(([name, part]) =>
      part[bucket] ? `${formatCount(part[bucket])} ${name}` : [],
    );
    const from = isoOf(start + bucket * step).replace(".000", "");
    return `${plural(counts[bucket], "handshake")} from ${from}${parts.length > 0 ? `: ${parts.join(", ")}` : ""}`;
  };
  return (
    <>
      <div class="card-title">
        <h2>Over time ({zoneName()})</h2>
        <span class="dim last clip">
          {hovered === null || hovered >= counts.length
            ? "Drag to narrow the range. Click a bar for its rows."
            : describe(hovered)}
        </span>
      </div>
      <div class="chart" ref={box} />
    </>
  );
}
