import { useContext, useEffect, useMemo, useState } from "preact/hooks";
import type { Row } from "../../../db/fields/field.js";
import type { Answers, Failure } from "../../api.js";
import { type PageLocation, queryOf } from "../page-location.js";
import { Revision, request } from "../requests.js";
import type { ListColumn } from "./columns.js";

const PAGE_ROWS = 100;
const MAX_PAGES = 200;

/** A list's rows, fetched a page at a time. One request is under way at most, so a fast scroll skips what it passes. */
export class PagedRows {
  total: number | undefined;
  failure: Failure | undefined;
  /** Of the handshake that was selected when the list was made. */
  position: number | null = null;
  private readonly pages = new Map<number, Row[]>();
  private readonly closing = new AbortController();
  private readonly place: PageLocation;
  private readonly fields: string;
  private readonly onChange: () => void;
  private wanted = [0];
  private isFetching = false;

  constructor(place: PageLocation, fields: string, onChange: () => void) {
    this.place = place;
    this.fields = fields;
    this.onChange = onChange;
    this.fetchWanted();
  }

  at(index: number): Row | undefined {
    return this.pages.get(Math.floor(index / PAGE_ROWS))?.[index % PAGE_ROWS];
  }

  /** The rows on the screen, of which there are never more than a page. */
  want(first: number, last: number): void {
    const nearby = [first, last, last + PAGE_ROWS / 2, first - PAGE_ROWS / 2];
    this.wanted = nearby
      .filter((index) => index >= 0 && index < (this.total ?? 0))
      .map((index) => Math.floor(index / PAGE_ROWS));
    this.fetchWanted();
  }

  close(): void {
    this.closing.abort();
  }

  private async fetchWanted(): Promise<void> {
    const page = this.wanted.find((number) => !this.pages.has(number));
    if (page === undefined || this.isFetching || this.failure) return;
    const { filter, sort, id } = this.place;
    const locate = this.total === undefined ? id : undefined;
    const query = queryOf({ filter, sort, locate, fields: this.fields, offset: page * PAGE_ROWS, limit: PAGE_ROWS });
    this.isFetching = true;
    const { data, failure } = await request<Answers["handshakes"]>(`handshakes${query}`, {
      signal: this.closing.signal,
    });
    this.isFetching = false;
    this.failure = failure;
    if (data) {
      if (this.pages.size === MAX_PAGES) this.pages.clear();
      this.pages.set(page, data.rows);
      this.total = data.total;
      this.position ??= data.position;
    }
    this.onChange();
    this.fetchWanted();
  }
}

export function useRows(place: PageLocation, columns: ListColumn[]): PagedRows {
  const fields = [...new Set(["id", ...columns.flatMap((column) => column.fields)])].sort().join(",");
  const [, setChanges] = useState(0);
  const revision = useContext(Revision);
  const rows = useMemo(
    () => new PagedRows(place, fields, () => setChanges((count) => count + 1)),
    [place.filter, place.sort, fields, revision],
  );
  useEffect(() => () => rows.close(), [rows]);
  return rows;
}
