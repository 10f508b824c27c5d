import type { VNode } from "preact";
import { printable } from "../../text/printable.js";
import { plural, toTheSecond } from "../../text/words.js";
import type { Answers } from "../api.js";
import { Diff } from "./diff.js";
import { both, equals, rowsOf } from "./filters.js";
import { go, type Place, queryOf } from "./place.js";
import { useAnswer } from "./requests.js";
import { Answered, Link, NothingFound } from "./widgets.js";

const LIMIT = 200;

export function Clients({ place }: { place: Place }): VNode {
  const { filter } = place;
  const answer = useAnswer<Answers["clients"]>(`clients${queryOf({ filter, limit: LIMIT })}`);
  return (
    <div class="clients">
      <div class="page">
        <Answered answer={answer}>
          {(clients) => (
            <div class="stack">
              {clients.length === 0 && <NothingFound filter={filter} />}
              {clients.map((client) => (
                <ClientCard key={client.profile} client={client} place={place} />
              ))}
              {clients.length === LIMIT && <p class="dim">The {LIMIT} most frequent. A filter brings up others.</p>}
            </div>
          )}
        </Answered>
      </div>
      <Diff place={place} />
    </div>
  );
}

function ClientCard({ client, place }: { client: Answers["clients"][number]; place: Place }): VNode {
  const { profile, label, nearest } = client;
  const rowsWith = (test: string): Place => rowsOf(both(place.filter, test));
  const links = (field: string, values: string[]): VNode[] =>
    values.map((value) => (
      <Link key={value} to={rowsWith(`${equals("profile", profile)} and ${equals(field, value)}`)}>
        {printable(value)}
      </Link>
    ));
  const details = {
    Profile: label !== null && <code>{profile}</code>,
    Resembles: nearest && (
      <Link to={{ a: nearest.profile, b: profile }}>
        {printable(nearest.label)}, but differs in {plural(nearest.differences, "field")}
      </Link>
    ),
    Seen: `${toTheSecond(client.first_seen)} to ${toTheSecond(client.last_seen)}`,
    Names: client.top_names.length > 0 && links("sni", client.top_names),
    JA4: links("ja4", client.ja4),
    Agent: client.user_agent && printable(client.user_agent),
    Habits: client.habits_text,
  };
  return (
    <section class="card client">
      <div class="card-title">
        <h2 class="clip">{printable(label ?? profile)}</h2>
        <Link class="last" to={rowsWith(equals("profile", profile))}>
          {plural(client.count, "hello")}
        </Link>
        {(["a", "b"] as const).map((side) => (
          <button
            key={side}
            type="button"
            class="button side"
            aria-pressed={place[side] === profile}
            aria-label={`Compare ${label ?? profile} as ${side.toUpperCase()}`}
            onClick={() => go({ [side]: profile })}
          >
            {side.toUpperCase()}
          </button>
        ))}
      </div>
      <dl>
        {Object.entries(details).flatMap(([name, value]) =>
          value ? [<dt key={name}>{name}</dt>, <dd key={`${name} value`}>{value}</dd>] : [],
        )}
      </dl>
    </section>
  );
}
