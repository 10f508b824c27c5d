import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { printable } from "../../../base/text/printable.js";
import type { FrameTree, TreeField } from "../../../reports/dissect/model.js";
import { narrow } from "../filters.js";
import { FilterButton } from "../widgets.js";
import { ColumnButton } from "./column-chooser.js";
import { addColumn } from "./columns.js";
import { chainAt } from "./paths.js";
import { columnFor, testFor } from "./tree-filters.js";

const OPEN_AT_FIRST = [
  "ClientHello",
  "ClientHello/Extensions",
  "ServerHello",
  "ServerHello/Extensions",
  "HTTP/3",
  "HTTP/3/Field section",
];

interface Line {
  path: string;
  chain: TreeField[];
  field: TreeField;
  /** Absent for a field with nothing inside. */
  isOpen: boolean | undefined;
}

/** What is open is remembered by name, so it stays open from one handshake to the next. */
const nameOf = (chain: TreeField[]): string => chain.map(({ name }) => name).join("/");

function* linesOf(
  fields: TreeField[],
  open: ReadonlySet<string>,
  outer: TreeField[] = [],
  prefix = "",
): Iterable<Line> {
  for (const [index, field] of fields.entries()) {
    const [chain, path] = [[...outer, field], `${prefix}${index}`];
    const isOpen = field.children?.length || field.bits ? open.has(nameOf(chain)) : undefined;
    yield { path, chain, field, isOpen };
    if (isOpen) yield* linesOf(field.children ?? [], open, chain, `${path}.`);
  }
}

const hasFindings = ({ findings, children = [] }: TreeField): boolean =>
  findings !== undefined || children.some(hasFindings);

interface Props {
  frame: FrameTree;
  selected: string | undefined;
  onSelect(path: string): void;
}

export function Tree({ frame, selected, onSelect }: Props): VNode {
  const box = useRef<HTMLDivElement>(null);
  const [open, setOpen] = useState<ReadonlySet<string>>(new Set(OPEN_AT_FIRST));
  const lines = [...linesOf(frame.fields, open)];
  const position = lines.findIndex(({ path }) => path === selected);
  const testOf = ({ chain }: Line): string | undefined => testFor(chain, frame.packets[0]?.sender);
  const columnOf = ({ chain }: Line): string | undefined => columnFor(chain, frame.packets[0]?.sender);

  useLayoutEffect(() => {
    const chain = chainAt(frame.fields, selected);
    setOpen(
      (before) => new Set([...before, ...chain.slice(0, -1).map((_, index) => nameOf(chain.slice(0, index + 1)))]),
    );
  }, [frame, selected]);
  useLayoutEffect(() => {
    box.current?.querySelector("[aria-selected=true]")?.scrollIntoView({ block: "nearest" });
  }, [position]);

  const toggle = ({ chain, isOpen }: Line): void => {
    const name = nameOf(chain);
    setOpen(new Set(isOpen ? [...open].filter((other) => other !== name) : [...open, name]));
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const { key } = event;
    const line = lines[position];
    const test = line && testOf(line);
    const column = line && columnOf(line);
    const moves: Record<string, number> = {
      ArrowDown: position + 1,
      ArrowUp: position - 1,
      Home: 0,
      End: lines.length - 1,
    };
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in moves) onSelect(lines[Math.min(lines.length - 1, Math.max(0, moves[key]))].path);
    else if (key === "Escape") document.querySelector<HTMLElement>(".list")?.focus();
    else if (line?.isOpen !== undefined && (key === "Enter" || key === (line.isOpen ? "ArrowLeft" : "ArrowRight")))
      toggle(line);
    else if (line && key === "ArrowLeft") onSelect(line.path.replace(/\.\d+$/, ""));
    else if (line?.isOpen && key === "ArrowRight") onSelect(lines[position + 1]?.path ?? line.path);
    else if (test && key === "f") narrow(test);
    else if (column && key === "c") addColumn(column);
    else return;
    event.preventDefault();
  };

  return (
    <div
      class="tree"
      ref={box}
      role="tree"
      tabIndex={0}
      aria-label="Fields"
      aria-activedescendant={selected && `field-${selected}`}
      onKeyDown={onKeyDown}
    >
      {lines.map((line) => {
        const { path, chain, field, isOpen } = line;
        const [test, column] = [testOf(line), columnOf(line)];
        const onClick = (event: MouseEvent): void => {
          onSelect(path);
          if (isOpen !== undefined && (event.detail === 2 || (event.target as Element).matches(".twist"))) toggle(line);
        };
        return (
          // biome-ignore lint/a11y/useKeyWithClickEvents lint/a11y/useFocusableInteractive: the tree has the focus and the keys
          <div
            key={path}
            id={`field-${path}`}
            role="treeitem"
            aria-level={chain.length}
            aria-expanded={isOpen}
            aria-selected={path === selected}
            style={{ paddingLeft: `${chain.length * 14 - 10}px` }}
            onClick={onClick}
          >
            <div class="line">
              <span class="twist">{isOpen === undefined ? "" : isOpen ? "▾" : "▸"}</span>
              <span class="name">{printable(field.name)}</span>
              <span class="value clip" title={printable(field.value)}>
                {printable(field.value)}
              </span>
              {isOpen === false && !field.findings && hasFindings(field) && (
                <span class="flag" title="Holds a finding">
                  !
                </span>
              )}
              {test && <FilterButton test={test} />}
              {column && <ColumnButton field={column} />}
            </div>
            {isOpen &&
              field.bits?.map(({ pattern, name, value }) => (
                <div key={name} class="bits">
                  <span class="dim">{pattern}</span> {name}: {value}
                </div>
              ))}
            {field.findings?.map(({ id, severity, message, rfc }) => (
              <div key={id + message} class={`line finding ${severity}`}>
                <span>
                  {printable(message)} ({rfc})
                </span>
                <FilterButton test={`findings == ${id}`} />
              </div>
            ))}
          </div>
        );
      })}
    </div>
  );
}
