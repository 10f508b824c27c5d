import type { ComponentChildren, VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { printable } from "../../../base/text/printable.js";
import type { Row } from "../../../db/fields/field.js";
import { go, NO_SELECTION } from "../page-location.js";
import { FilterButton } from "../widgets.js";
import { type ListColumn, testOfCell } from "./columns.js";
import type { PagedRows } from "./use-rows.js";
import { useWidths } from "./use-widths.js";

const ROW_HEIGHT = 24;
/** Browsers cap an element's height. In a longer list, a pixel of the scroll bar stands for more than one. */
const MAX_HEIGHT = 8_000_000;

function Cell({ column, row }: { column: ListColumn; row: Row }): VNode {
  return (
    <td data-column={column.name}>
      {column.draw(row)}
      {column.name !== "id" && <FilterButton test={testOfCell(column, row)} />}
    </td>
  );
}

/** A click sorts by this column alone. With Shift, it sorts the rows that the other columns leave equal. */
function Heading({ column, sort, children }: { column: ListColumn; sort: string | undefined; children: VNode }): VNode {
  const [field] = column.fields;
  const keys = (sort ?? "id").split(",");
  const position = keys.findIndex((key) => key === field || key === `${field}:desc`);
  const order = position < 0 ? undefined : keys[position] === field ? "ascending" : "descending";
  const onClick = ({ shiftKey }: MouseEvent): void => {
    const key = order === "ascending" ? `${field}:desc` : field;
    const sorted = !shiftKey || !sort ? [key] : order ? keys.with(position, key) : [...keys, key];
    go({ sort: sorted.join(","), ...NO_SELECTION });
  };
  return (
    <th data-column={column.name} aria-sort={order}>
      <button type="button" title={`Sort by ${field}. Shift-click adds it to the order`} onClick={onClick}>
        <span class="clip">{printable(column.heading)}</span>
        {order && (order === "ascending" ? "▴" : "▾")}
        {order && keys.length > 1 && position + 1}
      </button>
      {children}
    </th>
  );
}

interface Props {
  rows: PagedRows;
  columns: ListColumn[];
  sort: string | undefined;
  selected: string | undefined;
  onSelect(id: string): void;
  /** Stands in for the rows if there are none. */
  children: ComponentChildren;
}

/** Only the rows in sight exist. They stay in place, and a spacer gives the scroll bar its length. */
export function List({ rows, columns, sort, selected, onSelect, children }: Props): VNode {
  const box = useRef<HTMLDivElement>(null);
  const [{ top, height }, setView] = useState({ top: 0, height: 0 });
  /** The row that the keys move from, and whether it is to be selected once it has loaded. */
  const [cursor, setCursor] = useState({ index: 0, isPending: false });
  const [tracks, edgeOf] = useWidths(box, columns, rows);
  const total = rows.failure ? 0 : (rows.total ?? 0);
  const inSight = Math.max(1, Math.floor(height / ROW_HEIGHT) - 1);
  const lastFirst = Math.max(0, total - inSight);
  const range = Math.min(lastFirst * ROW_HEIGHT, MAX_HEIGHT);
  const first = Math.min(lastFirst, Math.round((top / (range || 1)) * lastFirst));

  const measure = (): void => setView({ top: box.current?.scrollTop ?? 0, height: box.current?.clientHeight ?? 0 });
  const scrollTo = (index: number): void => {
    if (box.current) box.current.scrollTop = (index / (lastFirst || 1)) * range;
    measure();
  };
  useLayoutEffect(() => {
    const resizer = new ResizeObserver(measure);
    if (box.current) resizer.observe(box.current);
    if (!(document.activeElement instanceof HTMLInputElement)) box.current?.focus();
    return () => resizer.disconnect();
  }, []);
  useLayoutEffect(() => {
    setCursor({ index: rows.position ?? 0, isPending: false });
    scrollTo((rows.position ?? 0) - Math.floor(inSight / 2));
  }, [rows, rows.position]);
  useEffect(() => {
    if (total > 0) rows.want(first, Math.min(total - 1, first + inSight));
    const row = rows.at(cursor.index);
    if (cursor.isPending && row) choose(cursor.index, row);
  });

  const choose = (index: number, row: Row | undefined): void => {
    setCursor({ index, isPending: !row });
    if (row) onSelect(String(row.id));
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const steps: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: inSight,
      PageUp: -inSight,
      End: total,
      Home: -total,
    };
    if (event.key === "Enter" && event.target === event.currentTarget)
      document.querySelector<HTMLElement>(".tree")?.focus();
    if (!(event.key in steps) || total === 0) return;
    event.preventDefault();
    const index = Math.min(total - 1, Math.max(0, cursor.index + steps[event.key]));
    if (index < first || index >= first + inSight) scrollTo(index < first ? index : index - inSight + 1);
    choose(index, rows.at(index));
  };

  const indexes = Array.from({ length: Math.min(inSight + 1, total - first) }, (_, offset) => first + offset);
  return (
    // biome-ignore lint/a11y/useSemanticElements: it is the scrolling box around the table that takes the keys
    <div
      class="list"
      ref={box}
      role="grid"
      tabIndex={0}
      aria-label="Handshakes"
      aria-rowcount={total}
      onScroll={measure}
      onKeyDown={onKeyDown}
    >
      <div class="in-sight">
        <table style={{ "--tracks": tracks }}>
          <thead>
            <tr>
              {columns.map((column) => (
                <Heading key={column.name} column={column} sort={sort}>
                  <div class="edge" title="Drag to resize, double-click to fit" {...edgeOf(column.name)} />
                </Heading>
              ))}
            </tr>
          </thead>
          <tbody>
            {indexes.map((index) => {
              const row = rows.at(index);
              return (
                <tr
                  key={index}
                  aria-rowindex={index + 1}
                  aria-selected={String(row?.id) === selected}
                  onClick={() => choose(index, row)}
                >
                  {row ? (
                    columns.map((column) => <Cell key={column.name} column={column} row={row} />)
                  ) : (
                    <td class="dim">…</td>
                  )}
                </tr>
              );
            })}
          </tbody>
        </table>
        {total === 0 && children}
      </div>
      <div style={{ height: `${range}px` }} />
    </div>
  );
}
