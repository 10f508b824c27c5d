import type { ComponentChildren, VNode } from "preact";
import { printable } from "../../base/text/printable.js";
import { plural } from "../../base/text/words.js";
import type { Pair } from "../../identity/fingerprint/diff.js";
import { comparisonMarkdown } from "../../identity/fingerprint/diff-markdown.js";
import {
  FINGERPRINT_NAMES,
  habitName,
  keptText,
  noDifferenceText,
  valueText,
} from "../../identity/fingerprint/diff-text.js";
import type { Difference } from "../../identity/fingerprint/differences.js";
import type { HabitPair } from "../../identity/fingerprint/packet-habits.js";
import { withFirefox } from "../../identity/identify/sender-text.js";
import type { Answers } from "../api.js";
import { type DiffSide, go, type PageLocation, queryOf, SIDES } from "./page-location.js";
import { useAnswer } from "./requests.js";
import { CopyMarkdown } from "./take-away.js";
import { Answered, Message } from "./widgets.js";

export function Diff({ place }: { place: PageLocation }): VNode {
  const { a, b, all } = place;
  const answer = useAnswer<Answers["diff"]>(a && b ? `diff${queryOf({ a, b, all })}` : undefined);
  const shown = answer.isLoading ? undefined : answer.data;
  return (
    <section class="page diff">
      <div class="diff-controls">
        {SIDES.map((side) => (
          <label key={side}>
            {side.toUpperCase()}
            <input
              key={place[side]}
              placeholder="Client name, profile or handshake id"
              defaultValue={place[side] ?? ""}
              spellcheck={false}
              onChange={(event) => go({ [side]: event.currentTarget.value.trim() })}
            />
          </label>
        ))}
        <label title="Random values, names, order and GREASE">
          <input type="checkbox" checked={all === "1"} onChange={() => go({ all: all === "1" ? undefined : "1" })} />
          With noise
        </label>
        {a && b && shown && <CopyMarkdown markdown={() => comparisonMarkdown(shown, a, b)} />}
      </div>
      {a && b ? (
        <Answered answer={answer}>
          {(comparison) => (
            <div class="stack">
              {comparison.differences.length === 0 && (
                <Message title={noDifferenceText(comparison)}>
                  {all !== "1" && "“With noise” shows what changes from one connection to the next."}
                </Message>
              )}
              {comparison.pairs.flatMap((pair) => {
                const key = JSON.stringify(pair.clients);
                return [
                  pair.differences.length > 0 && <DifferenceCard key={key} pair={pair} />,
                  <HabitCard key={`${key} habits`} pair={pair} />,
                ];
              })}
            </div>
          )}
        </Answered>
      ) : (
        <Message title={a || b ? `Now choose ${a ? "B" : "A"}` : "Choose two to compare"}>
          Press A on one client and B on another. Single handshakes have the same buttons, or type their ids above.
        </Message>
      )}
    </section>
  );
}

const withBreaks = (parts: string[]): (string | VNode)[] => parts.flatMap((part) => [part, <wbr key={part} />]);

/** A name such as a cipher suite's stays whole, and its column widens. Only a long run, such as hex, may break. */
const breakable = (text: string): (string | VNode)[] => withBreaks(text.match(/.*?[^\s_]{24}|.+/gsu) ?? []);

/** In a list, the items that the other side lacks stand out. A long list shows only those. */
function Value({ difference, side }: { difference: Difference; side: DiffSide }): VNode {
  const { items } = difference;
  const [own, other] = side === "a" ? [difference.a, difference.b] : [difference.b, difference.a];
  const listed = items ? items[side === "a" ? "removed" : "added"] : own;
  if (!Array.isArray(listed)) return <span class={own === null ? "dim" : "odd"}>{breakable(valueText(own))}</span>;
  const theirs = Array.isArray(other) ? other.map(valueText) : [];
  return (
    <>
      {listed.map(valueText).map((item) => (
        <div key={item}>
          <span class={theirs.includes(item) ? undefined : "odd"}>{breakable(item)}</span>
        </div>
      ))}
      {items && <div class="dim">{keptText(items, side)}</div>}
    </>
  );
}

interface TableRow {
  field: string;
  heading: ComponentChildren;
  cell(side: DiffSide): VNode;
}

function SideBySide({ first, pair, rows }: { first: string; pair: Pair; rows: TableRow[] }): VNode {
  return (
    <table>
      <thead>
        <tr>
          <th>{first}</th>
          {Object.entries(pair.clients).map(([side, { profile2, client_name, sender }]) => (
            <th key={side}>
              {side.toUpperCase()}: {breakable(printable(client_name ?? profile2))}
              <div class="dim">{sender && withFirefox(sender)}</div>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map(({ field, heading, cell }) => (
          <tr key={field}>
            <th scope="row">{heading}</th>
            {SIDES.map((side) => (
              <td key={side} class={`side-${side}`}>
                {cell(side)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

const habitRow = (habit: HabitPair): TableRow => ({
  field: habit.field,
  heading: habitName(habit),
  cell: (side) => <span class={habit.differs ? "odd" : "dim"}>{breakable(valueText(habit[side]))}</span>,
});

const HabitCard = ({ pair }: { pair: Pair }): VNode => (
  <div class="card">
    <h2 class="card-title">Packet habits</h2>
    <SideBySide first="Habit" pair={pair} rows={pair.habits.map(habitRow)} />
  </div>
);

/** "extension" or "transport parameter". */
const kindOfField = (field: string): string => field.split(".")[0].replace("_", " ").slice(0, -1);

function differenceRow(difference: Difference): TableRow {
  const { field, change } = difference;
  const name = withBreaks(field.slice(field.indexOf(".") + 1).split(/(?<=_)/));
  const note = <div class="dim">{field.includes(".") ? `${change} ${kindOfField(field)}` : change}</div>;
  return { field, heading: [name, note], cell: (side) => <Value difference={difference} side={side} /> };
}

const DifferenceCard = ({ pair }: { pair: Pair }): VNode => (
  <div class="card">
    <div class="card-title">
      <h2>{plural(pair.differences.length, "difference")}</h2>
      <span class="chips last">
        {Object.entries(pair.fingerprints).map(([name, { a, b, notices }]) => (
          <span key={name} class={notices ? "chip good" : "chip"} title={`${a}\n${b}`}>
            {FINGERPRINT_NAMES[name]} {notices ? "notices" : a === b ? "misses it" : "sees only noise"}
          </span>
        ))}
      </span>
    </div>
    <SideBySide first="Field" pair={pair} rows={pair.differences.map(differenceRow)} />
  </div>
);
