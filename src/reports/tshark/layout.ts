import { InputError } from "../../base/bytes/errors.js";

/** How `-T fields` lays out its lines: the options of -E. */
export interface Layout {
  bom: boolean;
  header: boolean;
  separator: string;
  occurrence: "f" | "l" | "a";
  aggregator: string;
  quote: string;
}

export function layoutOf(options: string[]): Layout {
  const layout: Layout = { bom: false, header: false, separator: "\t", occurrence: "a", aggregator: ",", quote: "" };
  for (const option of options) setLayout(layout, option);
  return layout;
}

function setLayout(layout: Layout, option: string): void {
  const [, name, value = ""] = /^([^=]*)(?:=(.*))?/s.exec(option) ?? [];
  const choose = <T>(choices: Record<string, T>): T => {
    if (value[0] in choices) return choices[value[0]];
    throw new InputError(`-E ${name} takes ${Object.keys(choices).join(", ")}, not ${JSON.stringify(value)}`);
  };
  if (name === "header" || name === "bom") layout[name] = choose({ y: true, n: false });
  else if (name === "occurrence") layout.occurrence = choose({ f: "f", l: "l", a: "a" } as const);
  else if (name === "quote") layout.quote = choose({ d: '"', s: "'", n: "" });
  else if ((name === "separator" || name === "aggregator") && value) {
    // One character counts. After a slash, tshark takes all but these letters for a backslash.
    const isTab = name === "separator" && value[1] === "t";
    layout[name] = value[0] !== "/" ? value[0] : isTab ? "\t" : value[1] === "s" ? " " : "\\";
  } else
    throw new InputError(
      `-E takes bom, header, separator, occurrence, aggregator or quote, each with =VALUE, not ${JSON.stringify(option)}`,
    );
}
