import { concat, NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import { Trace, type TracedField } from "../../base/bytes/trace.js";
import { FINDINGS, type Finding } from "../../identity/hello/findings.js";
import type { FrameTree, TreeField, TreeFinding } from "./model.js";

/** A Trace with the buffers that its offsets count in, and the findings attached to its fields. */
export class TreeBuilder {
  readonly trace: Trace;
  private readonly sources = new Map<string, Uint8Array>();
  private readonly findings = new Map<TracedField, TreeFinding[]>();

  constructor(source = "", bytes?: Uint8Array) {
    this.trace = new Trace(source);
    if (bytes) this.addSource(source, bytes);
  }

  addSource(name: string, bytes: Uint8Array): void {
    this.sources.set(name, bytes);
  }

  /** Adds a group whose fields lie in a buffer of its own, and returns it. */
  inSource(title: string, source: string, bytes: Uint8Array, read: (reader: Reader) => void): TracedField {
    const { trace } = this;
    const outer = trace.source;
    let unique = source;
    for (let copy = 2; this.sources.has(unique); copy++) unique = `${source} ${copy}`;
    this.addSource(unique, bytes);
    trace.source = unique;
    const group = trace.begin(title, 0);
    const reader = new Reader(bytes, trace);
    reader.tolerate(() => read(reader));
    trace.end();
    trace.source = outer;
    return group;
  }

  /** The same for trees that were recorded earlier, each over bytes of its own. Those are joined into one buffer. */
  addRecordedTrees(
    title: string,
    source: string,
    parts: readonly { bytes: Uint8Array; tree: TracedField | undefined }[],
  ): void {
    const bytes = concat(...parts.map((part) => part.bytes));
    const group = this.inSource(title, source, bytes, () => {});
    const moved = (field: TracedField): TracedField => ({
      ...field,
      source: group.source,
      offset: group.length + field.offset,
      ...(field.children && { children: field.children.map(moved) }),
    });
    for (const part of parts) {
      if (part.tree) group.children?.push(moved(part.tree));
      group.length += part.bytes.length;
    }
  }

  /** Attaches a finding to the innermost group that holds the bytes it is about, or else to the given one. */
  flag(group: TracedField, { id, detail, about }: Finding): void {
    const bytes = this.sources.get(group.source);
    const offset = about && bytes && about.buffer === bytes.buffer ? about.byteOffset - bytes.byteOffset : -1;
    const holds = (field: TracedField): boolean =>
      field.children !== undefined &&
      field.offset < offset &&
      offset + (about?.length ?? 0) <= field.offset + field.length;
    let target = group;
    for (let inner: TracedField | undefined = group; inner; inner = inner.children?.find(holds)) target = inner;
    const [severity, rfc, summary] = FINDINGS[id];
    this.findings.set(target, [
      ...(this.findings.get(target) ?? []),
      { id, severity, rfc, message: detail ? `${summary}: ${detail}` : summary },
    ]);
  }

  finish(): Pick<FrameTree, "sources" | "fields" | "findings"> {
    return {
      sources: Object.fromEntries([...this.sources].map(([name, bytes]) => [name, toHex(bytes)])),
      fields: this.trace.fields.map((field) => this.complete(field)),
      findings: [...this.findings.values()].flat(),
    };
  }

  private complete(field: TracedField): TreeField {
    const { children, ...rest } = field;
    const { source, offset, length } = field;
    const tree: TreeField = rest;
    const findings = this.findings.get(field);
    if (findings) tree.findings = findings;
    if (children) tree.children = children.map((child) => this.complete(child));
    else tree.raw = toHex((this.sources.get(source) ?? NO_BYTES).subarray(offset, offset + length));
    return tree;
  }
}
