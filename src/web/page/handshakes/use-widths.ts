import type { HTMLAttributes, RefObject } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { ListColumn } from "./columns.js";
import type { PagedRows } from "./use-rows.js";

const MIN_WIDTH = 40;
/** A cell's padding, and a little room after its text. */
const CELL_MARGIN = 14;

type Widths = ReadonlyMap<string, number>;

/** The grid's tracks, and the handlers for each heading's edge: dragging sets the width, and a double click fits it. */
export function useWidths(
  box: RefObject<HTMLElement | null>,
  columns: ListColumn[],
  rows: PagedRows,
): [tracks: string, edgeOf: (name: string) => HTMLAttributes<HTMLDivElement>] {
  const [chosen, setChosen] = useState<Widths>(() => new Map(JSON.parse(localStorage.getItem("widths") ?? "[]")));
  const [grown, setGrown] = useState<Widths>(new Map());
  /** The heading's, then those of the rows in sight. */
  const cellsOf = (name: string): HTMLElement[] => [
    ...(box.current?.querySelectorAll<HTMLElement>(`[data-column="${CSS.escape(name)}"]`) ?? []),
  ];
  const neededIn = (cell: HTMLElement): number =>
    [...cell.children].reduce((sum, part) => sum + (part.matches("span") ? part.scrollWidth : 0), CELL_MARGIN);
  const neededBy = (name: string): number => Math.max(MIN_WIDTH, ...cellsOf(name).map(neededIn));
  const choose = (name: string, width: number): void => {
    const widths = new Map(chosen).set(name, Math.max(MIN_WIDTH, Math.round(width)));
    localStorage.setItem("widths", JSON.stringify([...widths]));
    setChosen(widths);
  };
  useLayoutEffect(() => setGrown(new Map()), [rows]);
  useLayoutEffect(() => {
    const cut = columns.find(
      ({ name, isNeverCut }) => isNeverCut && !chosen.has(name) && neededBy(name) > cellsOf(name)[0].offsetWidth,
    );
    if (cut) setGrown(new Map(grown).set(cut.name, neededBy(cut.name)));
  });
  const tracks = columns.map(({ name, width }) => {
    const pixels = chosen.get(name) ?? grown.get(name);
    return pixels ? `${pixels}px` : width;
  });
  const edgeOf = (name: string): HTMLAttributes<HTMLDivElement> => ({
    onPointerDown: ({ currentTarget, pointerId }) => currentTarget.setPointerCapture(pointerId),
    onPointerMove({ currentTarget, pointerId, clientX }) {
      if (currentTarget.hasPointerCapture(pointerId))
        choose(name, clientX - cellsOf(name)[0].getBoundingClientRect().x);
    },
    onDblClick: () => choose(name, neededBy(name)),
  });
  return [tracks.join(" "), edgeOf];
}
