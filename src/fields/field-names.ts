import { InputError } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { MAX_VARINT } from "../bytes/varint.js";
import { kindOf, parameterKey } from "../quic/transport-parameters.js";
import type { Field } from "./field.js";
import { FIELDS, parameterField } from "./fields.js";

/** A name that stands for the client's field, the server's, or both. */
export interface FieldGroup {
  name: string;
  members: Field[];
  /** Wireshark's ip.* and ipv6.* each know one IP version. */
  family?: 4 | 6;
}

const byName = new Map(
  FIELDS.flatMap((field) => [field.name, ...(field.aliases ?? [])].map((name) => [name, field] as const)),
);

function group(name: string, members: string[], family?: 4 | 6): FieldGroup {
  return { name, members: FIELDS.filter((field) => members.includes(field.name)), family };
}

const FIELD_GROUPS: readonly FieldGroup[] = [
  group("address", ["client_ip", "server_ip"]),
  group("port", ["client_port", "server_port"]),
  group("udp.port", ["client_port", "server_port"]),
  ...(["ip", "ipv6"] as const).flatMap((prefix) => {
    const family = prefix === "ip" ? 4 : 6;
    return [
      group(prefix, ["client_ip"], family),
      group(`${prefix}.src`, ["client_ip"], family),
      group(`${prefix}.dst`, ["server_ip"], family),
      group(`${prefix}.addr`, ["client_ip", "server_ip"], family),
    ];
  }),
];

/** Any name that a filter accepts. A transport parameter may also be named by its id. */
export function lookUp(spelled: string): FieldGroup | undefined {
  const name = spelled.toLowerCase();
  const field = byName.get(name);
  if (field) return { name, members: [field] };
  const [, digits] = /^transport_parameters\.(0x[0-9a-f]{1,16})$/.exec(name) ?? [];
  if (!digits || BigInt(digits) > MAX_VARINT) return FIELD_GROUPS.find((candidate) => candidate.name === name);
  const id = BigInt(digits) > Number.MAX_SAFE_INTEGER ? BigInt(digits) : Number(digits);
  const key = parameterKey(id);
  return { name, members: [byName.get(key) ?? parameterField(key, kindOf(id), [id])] };
}

const levenshtein = lazy<typeof import("fastest-levenshtein")>("fastest-levenshtein");

export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const measure = levenshtein().distance;
  const lower = word.toLowerCase();
  // A name that holds the whole word is nearer than its length suggests.
  const score = (name: string): number =>
    Math.min(measure(lower, name.toLowerCase()), lower.length > 3 && name.includes(lower) ? 2 + name.length / 100 : 99);
  return [...candidates].map((name) => ({ name, score: score(name) })).sort((a, b) => a.score - b.score)[0]?.name;
}

export function allFieldNames(): string[] {
  return [...byName.keys(), ...FIELD_GROUPS.map(({ name }) => name)];
}

export function unknownField(name: string): string {
  return `there is no field ${JSON.stringify(name)}. Did you mean ${nearest(name, allFieldNames())}? \`quicsift fields\` lists them all`;
}

/** A field as a column: under the name that it was asked for by. */
export interface Column {
  heading: string;
  field: Field;
}

export function columnNamed(name: string): Column {
  const found = lookUp(name);
  if (!found) throw new InputError(unknownField(name));
  if (found.members.length > 1) {
    throw new InputError(
      `${name} stands for two fields: choose ${found.members.map((field) => field.name).join(" or ")}`,
    );
  }
  return { heading: name, field: found.members[0] };
}

export const columnOf = (field: Field): Column => ({ heading: field.name, field });

export type FieldDescription = { name: string; type: string; description: string; aliases: string[] };

export function describeFields(): FieldDescription[] {
  return [
    ...FIELDS.map(({ name, type, many, about, aliases = [] }) => ({
      name,
      type: many ? `list of ${type}` : type,
      description: about,
      aliases,
    })),
    ...FIELD_GROUPS.map(({ name, members, family }) => ({
      name,
      type: members[0].type,
      description: `${members.map((field) => field.name).join(" or ")}${family ? `, if IPv${family}` : ""}`,
      aliases: [],
    })),
  ];
}
