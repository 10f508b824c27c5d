import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Answers } from "../api.js";
import { go, NO_SELECTION, queryOf } from "./page-location.js";
import { apiUrl, useAnswer } from "./requests.js";
import { PacketDownloads } from "./take-away.js";
import { Button, Paragraph, Sentence } from "./widgets.js";

const MAX_SUGGESTIONS = 8;
const CHECK_DELAY_MS = 350;

interface Suggestion {
  name: string;
  description: string;
}

/** The start of a field's name, if the text ends in one: at the beginning, or after `and`, `or`, `not` or `(`. */
function nameBeingTyped(text: string): string | undefined {
  const isInString = text.replace(/\\./g, "").split('"').length % 2 === 0;
  return isInString ? undefined : /(?:^|[(!]|&&|\|\||\b(?:and|or|not)\s)\s*([\w.]+)$/i.exec(text)?.[1].toLowerCase();
}

function suggestionsFor(typed: string | undefined, fields: Answers["fields"] = []): Suggestion[] {
  if (!typed) return [];
  const all = fields.flatMap(({ name, aliases, description }) =>
    [name, ...aliases].map((each) => ({ name: each, description })),
  );
  const rank = ({ name }: Suggestion): number => (name.startsWith(typed) ? 0 : 1000) + name.length;
  if (all.some(({ name }) => name === typed)) return [];
  return all
    .filter(({ name }) => name.includes(typed))
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MAX_SUGGESTIONS);
}

export function FilterBar({ filter = "", csv }: { filter?: string; csv: string }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const [draft, setDraft] = useState(filter);
  const [typed, setTyped] = useState<string>();
  const [chosen, setChosen] = useState(-1);
  useLayoutEffect(() => setDraft(filter), [filter]);
  const suggestions = suggestionsFor(typed, useAnswer<Answers["fields"]>("fields").data);
  const { data, failure, isLoading } = useAnswer<Answers["filter"]>(
    draft.trim() === "" ? undefined : `filter${queryOf({ filter: draft })}`,
    CHECK_DELAY_MS,
  );
  const mistake = suggestions.length === 0 && failure?.start !== undefined ? failure : undefined;

  const edit = ({ value, selectionStart }: HTMLInputElement): void => {
    setDraft(value);
    setTyped(nameBeingTyped(value.slice(0, selectionStart ?? 0)));
    setChosen(-1);
  };
  const accept = ({ name }: Suggestion): void => {
    const field = input.current;
    if (!field || !typed) return;
    const end = field.selectionStart ?? 0;
    field.setRangeText(`${name} `, end - typed.length, end, "end");
    edit(field);
  };
  const apply = (text: string): void => {
    setTyped(undefined);
    setDraft(text.trim());
    go({ filter: text.trim(), ...NO_SELECTION });
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const { key } = event;
    const count = suggestions.length;
    if (count > 0 && key === "ArrowDown") setChosen((chosen + 1) % count);
    else if (count > 0 && key === "ArrowUp") setChosen((Math.max(chosen, 0) + count - 1) % count);
    else if (count > 0 && (key === "Tab" || (key === "Enter" && chosen >= 0))) accept(suggestions[Math.max(chosen, 0)]);
    else if (key === "Enter") apply(draft);
    else if (key === "Escape" && count > 0) setTyped(undefined);
    else if (key === "Escape" || key === "ArrowDown")
      document.querySelector<HTMLElement>("main [tabindex='0'], main a")?.focus();
    else return;
    event.preventDefault();
  };

  const { start = 0, length = 0 } = mistake ?? {};
  return (
    <search class="filter-bar">
      <div class="filter-field">
        <input
          ref={input}
          id="filter"
          role="combobox"
          aria-label="Filter"
          aria-controls="suggestions"
          aria-expanded={suggestions.length > 0}
          aria-activedescendant={chosen >= 0 ? `suggestion-${chosen}` : undefined}
          aria-invalid={mistake !== undefined}
          placeholder={'Press / to filter as in Wireshark: sni contains "example" and not pq_offered'}
          autocomplete="off"
          spellcheck={false}
          value={draft}
          onInput={(event) => edit(event.currentTarget)}
          onKeyDown={onKeyDown}
          onBlur={() => setTyped(undefined)}
        />
        <div id="suggestions" class="popup" role="listbox" hidden={suggestions.length === 0}>
          {suggestions.map((suggestion, index) => (
            <div
              key={suggestion.name}
              id={`suggestion-${index}`}
              role="option"
              tabIndex={-1}
              aria-selected={index === chosen}
              onMouseDown={(event) => {
                event.preventDefault();
                accept(suggestion);
              }}
            >
              <code>{suggestion.name}</code>
              <span class="dim">{suggestion.description}</span>
            </div>
          ))}
        </div>
        {mistake && (
          <div class="popup mistake" role="alert">
            <pre>
              {draft.slice(0, start)}
              <mark>{draft.slice(start, start + length) || " "}</mark>
              {draft.slice(start + length)}
            </pre>
            <Sentence text={mistake.error} />
          </div>
        )}
      </div>
      <Button class={draft.trim() === filter ? "" : "primary"} onClick={() => apply(draft)}>
        Apply
      </Button>
      <Button disabled={draft === "" && filter === ""} onClick={() => apply("")}>
        Clear
      </Button>
      <a class="button" href={apiUrl(csv)} download title="This view's rows, with every key">
        Download CSV
      </a>
      <PacketDownloads filter={filter} name="handshakes" />
      {data?.hint && !isLoading && <Paragraph class="hint" text={`Hint: ${data.hint}.`} />}
    </search>
  );
}
