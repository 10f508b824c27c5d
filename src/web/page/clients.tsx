import type { VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import { printable } from "../../base/text/printable.js";
import { plural, toTheSecond } from "../../base/text/words.js";
import { zoneName } from "../../base/text/zone.js";
import { outcomesText, percent } from "../../db/query/client-text.js";
import { senderWords } from "../../identity/identify/sender-text.js";
import type { Answers } from "../api.js";
import { Diff } from "./diff.js";
import { both, equals, rowsOf } from "./filters.js";
import { go, type PageLocation, queryOf, SIDES } from "./page-location.js";
import { Revision, request, useAnswer } from "./requests.js";
import { Answered, Button, Entry, Link, NothingFound, Paragraph } from "./widgets.js";

const LIMIT = 200;

type Client = Answers["clients"][number];

interface Props {
  place: PageLocation;
  onLabel(): void;
}

/** A new label outdates the list and the diff, as an upload does. */
export function Clients({ place }: { place: PageLocation }): VNode {
  const [labels, setLabels] = useState(0);
  return (
    <Revision.Provider value={useContext(Revision) + labels}>
      <div class="clients">
        <ClientList place={place} onLabel={() => setLabels(labels + 1)} />
        <Diff place={place} />
      </div>
    </Revision.Provider>
  );
}

function ClientList({ place, onLabel }: Props): VNode {
  const { filter } = place;
  const answer = useAnswer<Answers["clients"]>(`clients${queryOf({ filter, limit: LIMIT, by: "client" })}`);
  return (
    <div class="page">
      <Answered answer={answer}>
        {(clients) => (
          <div class="stack">
            {clients.length === 0 && <NothingFound filter={filter} />}
            {clients.map((client) => (
              <ClientCard key={client.example_id} client={client} place={place} onLabel={onLabel} />
            ))}
            {clients.length === LIMIT && <p class="dim">The {LIMIT} most frequent. A filter brings up others.</p>}
          </div>
        )}
      </Answered>
    </div>
  );
}

function LabelForm({ client, onDone }: { client: Client; onDone(): void }): VNode {
  const [label, setLabel] = useState(client.label ?? "");
  const [error, setError] = useState<string>();
  const save = async (event: Event): Promise<void> => {
    event.preventDefault();
    const path = `label${queryOf({ id: client.example_id, label: label.trim() })}`;
    const { failure } = await request(path, { method: "POST" });
    if (failure) setError(failure.error);
    else onDone();
  };
  return (
    <form class="label-form" onSubmit={save}>
      <input
        ref={focus}
        aria-label="Label"
        placeholder="Leave it empty to remove your label"
        value={label}
        onInput={(event) => setLabel(event.currentTarget.value)}
      />
      <button type="submit" class="button primary">
        Save
      </button>
      {error && <Paragraph class="error" role="alert" text={error} />}
    </form>
  );
}

const focus = (input: HTMLInputElement | null): void => input?.focus();

function ClientCard({ client, place, onLabel }: Props & { client: Client }): VNode {
  const [isLabelling, setLabelling] = useState(false);
  const { profile2, nearest, imitates } = client;
  const name = printable(client.client_name ?? profile2);
  // A profile's id selects the genuine client, so an imitator is named by the id of one of its handshakes.
  const reference = imitates ? String(client.example_id) : profile2;
  const own = (["profile2", "stack", "imitates"] as const)
    .map((field) => (client[field] === null ? `not ${field}` : equals(field, client[field])))
    .join(" and ");
  const rowsWith = (test: string): PageLocation => rowsOf(both(place.filter, test));
  const links = (field: string, values: string[]): VNode[] =>
    values.map((value) => (
      <Link key={value} to={rowsWith(`${own} and ${equals(field, value)}`)}>
        {printable(value)}
      </Link>
    ));
  const onLabelled = (): void => {
    setLabelling(false);
    onLabel();
  };
  const details = {
    Stack: (
      <details>
        <summary>{imitates ? <strong>{senderWords(client)}</strong> : senderWords(client)}</summary>
        {client.stack_evidence.map((sentence) => (
          <div key={sentence}>{printable(sentence)}</div>
        ))}
      </details>
    ),
    Profile: <code>{profile2}</code>,
    Resembles: nearest && (
      <Link to={{ a: nearest.profile, b: reference }}>
        {printable(client.nearest_name ?? nearest.label)}, but differs in {plural(nearest.differences, "field")}
      </Link>
    ),
    Seen: `${toTheSecond(client.first_seen)} to ${toTheSecond(client.last_seen)} ${zoneName()}`,
    Outcomes: outcomesText(client),
    Names: client.top_names.length > 0 && links("sni", client.top_names),
    JA4: links("ja4", client.ja4),
    Agent: client.label !== null && client.user_agent && printable(client.user_agent),
    Habits: client.habits_text,
  };
  return (
    <section class="card client">
      <div class="card-title">
        <h2>{name}</h2>
        <Link class="last" to={rowsWith(own)}>
          {plural(client.count, "hello")}, {percent(client.share)}
        </Link>
        {/* A label belongs to a hello, so an imitator's would rename the client that it copies. */}
        {!imitates && (
          <Button
            class="side"
            aria-pressed={isLabelling}
            aria-label={`Label ${name}`}
            onClick={() => setLabelling(!isLabelling)}
          >
            Label
          </Button>
        )}
        {SIDES.map((side) => (
          <Button
            key={side}
            class="side"
            aria-pressed={place[side] === reference}
            aria-label={`Compare ${name} as ${side.toUpperCase()}`}
            onClick={() => go({ [side]: reference })}
          >
            {side.toUpperCase()}
          </Button>
        ))}
      </div>
      {isLabelling && <LabelForm client={client} onDone={onLabelled} />}
      <dl>
        {Object.entries(details).map(
          ([name, value]) =>
            value && (
              <Entry key={name} name={name}>
                {value}
              </Entry>
            ),
        )}
      </dl>
    </section>
  );
}
