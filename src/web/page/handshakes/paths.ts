/** A field's place in a frame's tree: the index at each level, joined by dots. */
import type { TreeField } from "../../../reports/dissect/model.js";

/** The field and its ancestors, outermost first. */
export function chainAt(fields: TreeField[], path: string | undefined): TreeField[] {
  const chain: TreeField[] = [];
  for (const index of path?.split(".") ?? []) {
    const field = (chain.length === 0 ? fields : chain[chain.length - 1].children)?.[Number(index)];
    if (!field) return [];
    chain.push(field);
  }
  return chain;
}

/** The leaf that holds a byte. */
export function pathOfByte(fields: TreeField[], source: string, at: number): string | undefined {
  for (const [index, field] of fields.entries()) {
    const inner = field.children && pathOfByte(field.children, source, at);
    if (inner) return `${index}.${inner}`;
    if (!field.children && field.source === source && at >= field.offset && at < field.offset + field.length)
      return `${index}`;
  }
  return undefined;
}
