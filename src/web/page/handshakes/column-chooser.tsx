import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { printable } from "../../../base/text/printable.js";
import type { Answers } from "../../api.js";
import { useAnswer } from "../requests.js";
import { Button, IconButton } from "../widgets.js";
import { addColumn, columnNamed, showColumns } from "./columns.js";

const ENDPOINTS = ["client", "server"].map((name) => ({
  name,
  description: `The ${name}'s address and port`,
  aliases: [],
}));

/** Adds a field to the list, from wherever its value is shown. In the tree, the C key does the same. */
export const ColumnButton = ({ field, isTabStop }: { field: string; isTabStop?: boolean }): VNode => (
  <IconButton
    class="as-column"
    title={`Add a column: ${field}`}
    path="M1 1.5h2.5v9H1zM4.75 1.5h2.5v9h-2.5zM8.5 1.5H11v9H8.5z"
    isTabStop={isTabStop}
    onPress={() => addColumn(field)}
  />
);

export function ColumnChooser({ names }: { names: string[] }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const [isOpen, setOpen] = useState(false);
  useLayoutEffect(() => dialog.current?.[isOpen ? "showModal" : "close"](), [isOpen]);
  return (
    <>
      <Button onClick={() => setOpen(true)}>Columns</Button>
      <dialog class="chooser" ref={dialog} aria-label="Columns" onClose={() => setOpen(false)}>
        {isOpen && (
          <>
            <Unshown names={names} />
            <Shown names={names} />
            <footer>
              <Button onClick={() => showColumns(undefined)}>Reset</Button>
              <Button class="primary" onClick={() => setOpen(false)}>
                Done
              </Button>
            </footer>
          </>
        )}
      </dialog>
    </>
  );
}

function Shown({ names }: { names: string[] }): VNode {
  return (
    <ol>
      {names.map((name, index) => {
        const heading = printable(columnNamed(name).heading);
        const others = names.toSpliced(index, 1);
        const actions = [
          { sign: "↑", title: `Move ${heading} up`, result: index > 0 && others.toSpliced(index - 1, 0, name) },
          {
            sign: "↓",
            title: `Move ${heading} down`,
            result: index < others.length && others.toSpliced(index + 1, 0, name),
          },
          { sign: "×", title: `Remove ${heading}`, result: others.length > 0 && others },
        ];
        return (
          <li key={name} class="line">
            <span class="clip">{heading}</span>
            {actions.map(({ sign, title, result }) => (
              <Button
                key={sign}
                class="side"
                title={title}
                aria-label={title}
                disabled={!result}
                onClick={() => result && showColumns(result)}
              >
                {sign}
              </Button>
            ))}
          </li>
        );
      })}
    </ol>
  );
}

function Unshown({ names }: { names: string[] }): VNode {
  const [typed, setTyped] = useState("");
  const word = typed.trim().toLowerCase();
  const fields = useAnswer<Answers["columns"]>("columns").data ?? [];
  const rank = ({ name }: { name: string }): number => (name === word ? 0 : name.includes(word) ? 1 : 2);
  const found = [...ENDPOINTS, ...fields]
    .filter(({ name }) => !names.includes(name))
    .filter(({ name, description, aliases }) => `${name} ${aliases} ${description}`.toLowerCase().includes(word))
    .sort((a, b) => rank(a) - rank(b));
  const onKeyDown = ({ key }: KeyboardEvent): void => {
    if (key !== "Enter" || word === "" || found.length === 0) return;
    addColumn(found[0].name);
    setTyped("");
  };
  return (
    <section>
      <input
        aria-label="Find a field"
        placeholder="Find a field to add"
        value={typed}
        onInput={(event) => setTyped(event.currentTarget.value)}
        onKeyDown={onKeyDown}
      />
      <div class="unshown">
        {found.map(({ name, description }) => (
          <button key={name} type="button" title={description} onClick={() => addColumn(name)}>
            <code>{name}</code>
            <span class="dim clip">{description}</span>
          </button>
        ))}
      </div>
    </section>
  );
}
