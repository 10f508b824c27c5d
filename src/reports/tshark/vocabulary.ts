/** Lets a filter be about a hello's frame. */
import type { Field, FieldGroup, Vocabulary } from "../../db/fields/field.js";
import { canonicalName, lookUp, unknownField } from "../../db/fields/field-names.js";
import { comparable } from "../../db/fields/wireshark-field.js";
import { ONLY_VALUES } from "../../db/fields/wireshark-names.js";
import type { ValuesOf } from "../../db/filter/evaluate.js";
import { addressKey } from "../../db/filter/literals.js";
import { parseAddress } from "../../wire/net/address.js";
import { FRAME_FIELDS } from "./frame-fields.js";
import type { HelloFrame } from "./hello-frames.js";

export class FrameVocabulary implements Vocabulary {
  /** The names that have been looked up. */
  readonly used = new Set<string>();

  lookUp(spelled: string): FieldGroup | undefined {
    const name = canonicalName(spelled);
    const [type] = FRAME_FIELDS.get(name) ?? [];
    if (!type) return undefined;
    this.used.add(name);
    const field: Field = { name, type: type.type, names: type.names, many: true, scope: "record", sql: "", about: "" };
    // A frame may hold other packets beside the Initial, but no other message that is printed.
    return { name, members: [field], isWireshark: true, only: name.startsWith("tls.") ? ONLY_VALUES[name] : undefined };
  }

  whyNot(name: string): string {
    const [field] = lookUp(name)?.members ?? [];
    if (!field) return unknownField(name, [...FRAME_FIELDS.keys()]);
    const alias = field.aliases?.find((candidate) => FRAME_FIELDS.has(candidate));
    const instead = alias ? `Write ${alias}, or use` : "Use";
    return `${name} is a field of handshakes, and -T fields is about frames. ${instead} \`--format tsv\` in place of -T fields`;
  }
}

export function valuesIn(frame: HelloFrame): ValuesOf {
  return ({ name }, isKey) => {
    const [type, read] = FRAME_FIELDS.get(name) ?? [];
    return (read?.(frame) ?? []).map((occurrence) => {
      const address = isKey && type?.type === "address" && parseAddress(String(occurrence));
      return address ? addressKey(address) : comparable(occurrence, type?.type);
    });
  };
}
