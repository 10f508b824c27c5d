import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { printable } from "../../../base/text/printable.js";
import { plural } from "../../../base/text/words.js";
import { explanationMarkdown } from "../../../reports/explain/markdown.js";
import type { Answers } from "../../api.js";
import { type DiffSide, go, NO_SELECTION, type PageLocation, SIDES } from "../page-location.js";
import { useAnswer } from "../requests.js";
import { CopyMarkdown, PacketDownloads } from "../take-away.js";
import { Answered, Button, Failed, Loading, NothingFound } from "../widgets.js";
import { ColumnChooser } from "./column-chooser.js";
import { columnNamed, columnsIn } from "./columns.js";
import { Detail } from "./detail.js";
import { List } from "./list.js";
import { useRows } from "./use-rows.js";

/** So that holding an arrow key does not ask for every handshake on the way. */
const DETAIL_DELAY_MS = 60;

export function Handshakes({ place }: { place: PageLocation }): VNode {
  const names = columnsIn(place);
  const columns = names.map(columnNamed);
  const rows = useRows(place, columns);
  // The first row stands in for a selection, and stays when its page has been scrolled out of memory.
  const first = useRef<string | undefined>(undefined);
  if (rows.at(0) || rows.total === 0 || rows.failure) first.current = rows.at(0)?.id?.toString();
  const id = place.id ?? first.current;
  const detail = useAnswer<Answers["handshake"]>(id && `handshakes/${encodeURIComponent(id)}`, DETAIL_DELAY_MS);
  const { record, explanation } = detail.data ?? {};
  const compareAs = (side: DiffSide): void =>
    go({ [side]: id, view: place[side === "a" ? "b" : "a"] ? "clients" : undefined });
  return (
    <div class="handshakes">
      <div class="list-pane">
        <List
          rows={rows}
          columns={columns}
          sort={place.sort}
          selected={id}
          onSelect={(chosen) => go({ ...NO_SELECTION, id: chosen }, "replace")}
        >
          {rows.failure ? (
            <Failed failure={rows.failure} />
          ) : rows.total === 0 ? (
            <NothingFound filter={place.filter} />
          ) : (
            <Loading />
          )}
        </List>
      </div>
      <div class="strip">
        <strong class="total">{rows.total === undefined ? "" : plural(rows.total, "handshake")}</strong>
        <ColumnChooser names={names} />
        {record && explanation && (
          <>
            <span class="dim clip last">
              Handshake {String(record.id)}, frame {String(record.frame)} of {printable(String(record.capture))}
            </span>
            <PacketDownloads filter={`id == ${record.id}`} name={`handshake-${record.id}`} />
            <CopyMarkdown markdown={() => explanationMarkdown(explanation)} />
            {SIDES.map((side) => (
              <Button
                key={side}
                aria-pressed={place[side] === id}
                disabled={!record.profile}
                onClick={() => compareAs(side)}
              >
                Compare as {side.toUpperCase()}
              </Button>
            ))}
          </>
        )}
      </div>
      {id !== undefined && <Answered answer={detail}>{(data) => <Detail handshake={data} place={place} />}</Answered>}
    </div>
  );
}
