import { InputError } from "../../base/bytes/errors.js";
import { lazy } from "../../base/bytes/lazy.js";
import { MAX_VARINT } from "../../base/bytes/varint.js";
import { kindOf, parameterKey } from "../../wire/quic/transport-parameters.js";
import type { Field, FieldGroup } from "./field.js";
import { FIELDS, parameterField } from "./fields.js";
import { serverParameter } from "./server-parameters.js";
import { asColumn, WIRESHARK_NAMES } from "./wireshark-names.js";
import { whyRefused } from "./wireshark-refusals.js";

const NAMED = [
  ...FIELDS,
  ...FIELDS.filter(({ name }) => name.startsWith("transport_parameters.")).map(serverParameter),
];

const byName = new Map(
  NAMED.flatMap((field) => [field.name, ...(field.aliases ?? [])].map((name) => [name, field] as const)),
);

const either = (name: string, suffix: string): FieldGroup => ({
  name,
  members: FIELDS.filter((field) => field.name === `client_${suffix}` || field.name === `server_${suffix}`),
});

/** As `formatEndpoint` words it. ClickHouse works it out too, so it needs no column there. */
function endpoint(name: string): FieldGroup {
  const field: Field = {
    name,
    type: "text",
    about: `The ${name}'s address and port`,
    scope: "record",
    sql: `printf(iif(instr(r.${name}_ip, ':'), '[%s]:%d', '%s:%d'), r.${name}_ip, r.${name}_port)`,
    remote: `concat(if(${name}_ip LIKE '%:%', concat('[', ${name}_ip, ']'), ${name}_ip), ':', toString(${name}_port))`,
  };
  return { name, members: [field] };
}

const GROUPS = new Map([
  ["address", either("address", "ip")],
  ["port", either("port", "port")],
  ...WIRESHARK_NAMES,
  ["client", endpoint("client")],
  ["server", endpoint("server")],
]);

const HASHES = ["ja3", "uid"];

/** In lower case, and with tls for ssl, its name until Wireshark 3.0. */
export const canonicalName = (spelled: string): string => spelled.toLowerCase().replace(/^ssl\b/, "tls");

/** Any name that a filter accepts. A transport parameter may also be named by its id. */
export function lookUp(spelled: string): FieldGroup | undefined {
  const name = canonicalName(spelled);
  const field = byName.get(name) ?? parameterNamed(name);
  return GROUPS.get(name) ?? (field && { name, members: [field], isText: HASHES.includes(name) });
}

function parameterNamed(name: string): Field | undefined {
  const [, isServer, digits] = /^(server_)?transport_parameters\.(0x[0-9a-f]{1,16})$/.exec(name) ?? [];
  if (!digits || BigInt(digits) > MAX_VARINT) return undefined;
  const id = BigInt(digits) > Number.MAX_SAFE_INTEGER ? BigInt(digits) : Number(digits);
  const key = parameterKey(id);
  const field = byName.get(key) ?? parameterField(key, kindOf(id), [id]);
  return isServer ? serverParameter(field) : field;
}

const levenshtein = lazy<typeof import("fastest-levenshtein")>("fastest-levenshtein");

export const editDistance = (a: string, b: string): number => levenshtein().distance(a, b);

export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const lower = word.toLowerCase();
  // A name that holds the whole word is nearer than its length suggests.
  const score = (name: string): number =>
    Math.min(
      editDistance(lower, name.toLowerCase()),
      lower.length > 3 && name.includes(lower) ? 2 + name.length / 100 : 99,
    );
  return [...candidates].map((name) => ({ name, score: score(name) })).sort((a, b) => a.score - b.score)[0]?.name;
}

export function allFieldNames(): string[] {
  return [...new Set([...byName.keys(), ...GROUPS.keys()])];
}

/** `known` has the names that would have worked. */
export function unknownField(name: string, known = allFieldNames()): string {
  const guess = nearest(name, known) ?? "";
  const refusal = whyRefused(canonicalName(name));
  const unknown = `there is no field ${JSON.stringify(name)}`;
  if (!refusal) return `${unknown}. Did you mean ${guess}? \`quicsift fields\` lists them all`;
  if (!refusal.isCatchAll) return `${name} ${refusal.reason}. The nearest field is ${refusal.nearest}`;
  if (editDistance(canonicalName(name), guess) <= 2) return `${unknown}. Did you mean ${guess}?`;
  return `${unknown} here: if Wireshark has it, it ${refusal.reason}. The nearest fields are ${refusal.nearest} and ${guess}`;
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
  return { heading: name, field: byName.get(found.name) ?? asColumn(found) };
}

export const columnOf = (field: Field): Column => ({ heading: field.name, field });

export type FieldDescription = { name: string; type: string; description: string; aliases: string[] };

export function describeFields(): FieldDescription[] {
  const describe = ({ name, type, many, about, aliases = [] }: Field): FieldDescription => {
    return { name, type: many ? `list of ${type}` : type, description: about, aliases };
  };
  const describeGroup = ({ name, members, when }: FieldGroup): FieldDescription => {
    const what = members.map((member) => (byName.has(member.name) ? member.name : member.about)).join(" or ");
    return describe({ ...members[0], name, about: when ? `${what}, if ${when.about}` : what, aliases: [] });
  };
  return [...NAMED.map(describe), ...[...GROUPS.values()].filter(({ name }) => !byName.has(name)).map(describeGroup)];
}
