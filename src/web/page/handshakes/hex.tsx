import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { plural } from "../../../base/text/words.js";
import type { TreeField } from "../../../reports/dissect/model.js";

const WIDTH = 16;

interface Props {
  hex: string;
  /** The selected field, if it lies in these bytes. */
  lit: TreeField | undefined;
  onByte(offset: number): void;
}

export function HexPane({ hex, lit, onByte }: Props): VNode {
  const box = useRef<HTMLDivElement>(null);
  const bytes = hex.match(/../g) ?? [];
  const [start, end] = lit ? [lit.offset, lit.offset + lit.length] : [0, 0];
  useLayoutEffect(() => {
    // A long field that is partly in sight stays where it is, as when one of its bytes was just clicked.
    const { top = 0, bottom = 0 } = box.current?.getBoundingClientRect() ?? {};
    const marks = [...(box.current?.querySelectorAll(".lit") ?? [])];
    const isInSight =
      marks.length > 0 &&
      marks[0].getBoundingClientRect().bottom <= bottom &&
      marks[marks.length - 1].getBoundingClientRect().top >= top;
    if (!isInSight) marks[0]?.scrollIntoView({ block: "center" });
  }, [hex, start, end]);

  const onClick = ({ target }: MouseEvent): void => {
    const { at } = (target as HTMLElement).dataset;
    if (at !== undefined) onByte(Number(at));
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const at = { ArrowRight: end, ArrowLeft: start - 1 }[event.key];
    if (at !== undefined && !event.altKey) onByte(at);
  };
  const cells = (from: number, show: (byte: string) => string): VNode[] =>
    bytes.slice(from, from + WIDTH).map((byte, column) => {
      const at = from + column;
      return (
        <span key={at} data-at={at} class={at >= start && at < end ? "lit" : undefined}>
          {show(byte)}
        </span>
      );
    });
  return (
    <>
      <div
        class="hex"
        ref={box}
        role="application"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: the arrow keys go from field to field
        tabIndex={0}
        aria-label="Bytes"
        onClick={onClick}
        onKeyDown={onKeyDown}
      >
        {Array.from({ length: Math.ceil(bytes.length / WIDTH) }, (_, row) => row * WIDTH).map((from) => (
          <div key={from}>
            <span class="dim">{from.toString(16).padStart(4, "0")}</span>
            <span class="digits">{cells(from, String)}</span>
            <span class="characters">{cells(from, characterOf)}</span>
          </div>
        ))}
      </div>
      <div class="hex-status dim clip">
        {lit
          ? `${lit.name}: ${plural(lit.length, "byte")} at offset ${lit.offset}`
          : `${plural(bytes.length, "byte")}. Click one to find its field.`}
      </div>
    </>
  );
}

function characterOf(byte: string): string {
  const code = Number.parseInt(byte, 16);
  return code > 0x20 && code < 0x7f ? String.fromCharCode(code) : "·";
}
