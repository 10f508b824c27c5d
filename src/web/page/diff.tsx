import type { VNode } from "preact";
import type { Json } from "../../bytes/json.js";
import type { Pair } from "../../fingerprint/diff.js";
import { FINGERPRINT_NAMES, valueText } from "../../fingerprint/diff-text.js";
import { printable } from "../../text/printable.js";
import { plural } from "../../text/words.js";
import type { Answers } from "../api.js";
import { go, type Place, queryOf } from "./place.js";
import { useAnswer } from "./requests.js";
import { Answered, Message } from "./widgets.js";

export function Diff({ place }: { place: Place }): VNode {
  const { a, b, all } = place;
  const answer = useAnswer<Answers["diff"]>(a && b ? `diff${queryOf({ a, b, all })}` : undefined);
  return (
    <section class="page diff">
      <div class="diff-controls">
        {(["a", "b"] as const).map((side) => (
          <label key={side}>
            {side.toUpperCase()}
            <input
              key={place[side]}
              placeholder="Profile, label or handshake id"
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
      </div>
      {a && b ? (
        <Answered answer={answer}>
          {({ same, pairs, labels }) =>
            same ? (
              <Message title="No differences">
                Both have one profile. “With noise” shows what changes from one connection to the next.
              </Message>
            ) : (
              <div class="stack">
                {pairs.map((pair) => (
                  <PairTable key={pair.a + pair.b} pair={pair} labels={labels} />
                ))}
              </div>
            )
          }
        </Answered>
      ) : (
        <Message title={a || b ? `Now choose ${a ? "B" : "A"}` : "Choose two to compare"}>
          Press A on one client and B on another. Single handshakes have the same buttons, or type their ids above.
        </Message>
      )}
    </section>
  );
}

/** In a list, the items that the other side lacks stand out. */
function Value({ own, other }: { own: Json; other: Json }): VNode {
  if (!Array.isArray(own)) return <span class={own === null ? "dim" : "odd"}>{valueText(own)}</span>;
  const theirs = Array.isArray(other) ? other.map(valueText) : [];
  return (
    <>
      {own.map(valueText).map((item) => (
        <div key={item}>
          <span class={theirs.includes(item) ? undefined : "odd"}>{item}</span>
        </div>
      ))}
    </>
  );
}

function PairTable({ pair, labels }: { pair: Pair; labels: Record<string, string> }): VNode {
  return (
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
      <table>
        <thead>
          <tr>
            <th>Field</th>
            <th>A: {printable(labels[pair.a] ?? pair.a)}</th>
            <th>B: {printable(labels[pair.b] ?? pair.b)}</th>
          </tr>
        </thead>
        <tbody>
          {pair.differences.map(({ field, change, a, b }) => (
            <tr key={field}>
              <th scope="row">
                {field.slice(field.indexOf(".") + 1)}
                <div class="dim">
                  {[change, field.includes(".") && field.split(".")[0].replace("_", " ").slice(0, -1)]
                    .filter(Boolean)
                    .join(" ")}
                </div>
              </th>
              <td class="side-a">
                <Value own={a} other={b} />
              </td>
              <td class="side-b">
                <Value own={b} other={a} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
