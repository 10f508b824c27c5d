import type { Json } from "./json.js";

/** A node of the field tree. */
export interface TracedField {
  name: string;
  /** The decoded value; for a group, a summary. */
  value: string;
  /** The name of the buffer that `offset` counts in. */
  source: string;
  offset: number;
  length: number;
  /** The parts of a field that is not split at byte borders. */
  bits?: BitField[];
  children?: TracedField[];
}

export interface BitField {
  name: string;
  /** As Wireshark draws it: `..01 ....` */
  pattern: string;
  value: string;
}

/** Records what a Reader reads as a tree of fields. Without a Trace, the same decoders record nothing. */
export class Trace {
  readonly fields: TracedField[] = [];
  /** The buffer being read. */
  source: string;
  private readonly open: TracedField[] = [];

  constructor(source: string) {
    this.source = source;
  }

  get depth(): number {
    return this.open.length;
  }

  private get siblings(): TracedField[] {
    return this.open.at(-1)?.children ?? this.fields;
  }

  leaf(name: string, offset: number, length: number, value: string): void {
    if (length > 0) this.siblings.push({ name, value, source: this.source, offset, length });
  }

  /** Replaces the value of the last field with what a decoder worked out from it. */
  explain(value: string): void {
    const field = this.siblings.at(-1);
    if (field) field.value = value;
  }

  /** Names the bits under `mask` of the last field, whose whole value is `whole`. */
  bits(whole: number, mask: number, name: string, meaning?: string): void {
    const field = this.siblings.at(-1);
    if (!field) return;
    let pattern = "";
    for (let bit = field.length * 8 - 1; bit >= 0; bit--) {
      pattern += (mask >>> bit) & 1 ? (whole >>> bit) & 1 : ".";
      if (bit > 0 && bit % 4 === 0) pattern += " ";
    }
    const value = ((whole & mask) >>> 0) / ((mask & -mask) >>> 0);
    field.bits ??= [];
    field.bits.push({ name, pattern, value: meaning === undefined ? String(value) : `${meaning} (${value})` });
  }

  begin(name: string, offset: number): TracedField {
    const group: TracedField = { name, value: "", source: this.source, offset, length: 0, children: [] };
    this.siblings.push(group);
    this.open.push(group);
    return group;
  }

  /** Gives the open group the name or summary that its first fields revealed. */
  label(name: string | undefined, value?: string): void {
    const group = this.open.at(-1);
    if (!group) return;
    group.name = name ?? group.name;
    group.value = value ?? group.value;
  }

  /** Closes the open group, which then spans its children. */
  end(summary?: string): void {
    this.label(undefined, summary);
    const group = this.open.pop();
    const last = group?.children?.findLast((child) => child.source === group.source);
    if (group && last) group.length = last.offset + last.length - group.offset;
  }

  /** After a decoder gave up: marks what it left unread before `end`, and closes the groups it left open. */
  abandon(depth: number, start: number, end: number, why: string): void {
    const from = Math.max(start, this.reached(this.open[depth - 1]?.children ?? this.fields));
    this.leaf("Not decoded", from, end - from, why);
    if (from >= end) this.label(undefined, why);
    while (this.depth > depth) this.end();
  }

  private reached(fields: TracedField[]): number {
    const last = fields.findLast((field) => field.source === this.source);
    if (!last) return 0;
    return Math.max(last.offset + last.length, this.reached(last.children ?? []));
  }
}

/** A decoded value on one line. */
export function summarize(value: Json | bigint): string {
  if (Array.isArray(value)) return value.map(summarize).join(", ");
  if (value === null || typeof value !== "object") return String(value ?? "");
  return Object.entries(value)
    .map(([key, part]) => `${key.replaceAll("_", " ")} ${summarize(part) || "none"}`)
    .join("; ");
}
