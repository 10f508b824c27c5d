/** The functions that the field table's SQL calls. The views need none of them. */

import { hash } from "node:crypto";
import { parametersInList } from "../../analysis/record/list-json.js";
import { deriveFields } from "../../analysis/record/record.js";
import { asBuffer } from "../../base/bytes/bytes.js";
import { lazy } from "../../base/bytes/lazy.js";
import { Lru } from "../../base/bytes/lru.js";
import { hostKey, normalizeHost, reverse } from "../../base/text/host.js";
import { shippedLabel } from "../../identity/fingerprint/known-clients.js";
import { clientName } from "../../identity/identify/client-name.js";
import { serverOf } from "../../identity/identify/server.js";
import { parseAddress } from "../../wire/net/address.js";
import { communityId } from "../../wire/net/community-id.js";
import type { Field } from "../fields/field.js";
import { type Hello, helloFieldJson, helloOf } from "../fields/wireshark-hello.js";
import { addressKey } from "../filter/literals.js";
import { type Matcher, matcherFor } from "../filter/matcher.js";
import type { Database } from "../store/database.js";
import { nearestRank } from "./groups.js";
import { holdsFor } from "./sqlite-computed.js";

const suffixList = lazy<typeof import("tldts")>("tldts");

/** By the public suffix list, private domains included. A name without one, such as `localhost`, is its own domain. */
function registrableDomain(name: string): string {
  const host = normalizeHost(name);
  return suffixList().getDomain(host, { allowPrivateDomains: true, extractHostname: false }) ?? host;
}

/** What a field's `call` names. Each gives several fields at once, by their keys. */
const CALLS: Record<NonNullable<Field["call"]>["name"], (inputs: unknown[]) => object | null> = {
  derived: ([hello, version, status]) => deriveFields(hello as Uint8Array, Number(version), status === "complete"),
  server_field: ([packing, dcid, scid, parameters]) =>
    scid === null
      ? null
      : serverOf({
          packing: Number(packing),
          dcid: String(dcid ?? ""),
          scid: String(scid),
          parameters: parameters === null ? null : JSON.parse(String(parameters)),
        }),
  own_parameter: ([list]) => parametersInList(String(list)),
  flow: ([transport, a, aPort, b, bPort]) => ({
    community_id: communityId(
      transport === "tcp" ? "tcp" : "udp",
      [String(a), Number(aPort)],
      [String(b), Number(bPort)],
    ),
  }),
};

/** One of `CALLS` for many handshakes. */
export interface Job {
  name: keyof typeof CALLS;
  keys: string[];
  inputs: unknown[][];
}

/** For each handshake, the values of the keys as SQL would hold them: an object as JSON. */
export type Results = unknown[][];

export const resultsOf = ({ name, keys, inputs }: Job): Results =>
  inputs.map((some) => {
    const values = CALLS[name](some) as Record<string, unknown> | null;
    return keys.map((key) => (values?.[key] instanceof Object ? JSON.stringify(values[key]) : (values?.[key] ?? null)));
  });

function helloField(): (name: string, bytes: Uint8Array | null) => string {
  let last: { bytes: Uint8Array; hello: Hello | undefined } | undefined;
  return (name, bytes) => {
    if (bytes && !(last && asBuffer(bytes).equals(last.bytes))) last = { bytes, hello: helloOf(bytes) };
    return helloFieldJson(name, bytes ? last?.hello : undefined);
  };
}

function matcher(): (pattern: string, text: string | null) => number {
  const compiled = new Lru<string, Matcher>(1000);
  return (pattern, text) => {
    const matches = compiled.set(pattern, compiled.get(pattern) ?? matcherFor(pattern));
    return Number(text !== null && matches(text));
  };
}

/** A group's several percentiles come of one list, so it is kept. */
function percentileOfList(): (list: string, percent: number | bigint) => number | null {
  let last = { list: "[]", sorted: new Float64Array() };
  return (list, percent) => {
    if (list !== last.list) last = { list, sorted: new Float64Array(JSON.parse(list)).sort() };
    return nearestRank(last.sorted, Number(percent));
  };
}

const unlessNull =
  (compute: (text: string) => string | undefined) =>
  (text: string | null): string | null =>
    text === null ? null : (compute(text) ?? null);

type NameArguments = [string | null, string | null, string | null, string | null, string | null, unknown, unknown];

const nameOfClient = (...[profile2, stack, imitates, ownLabel, userAgent, agent, id]: NameArguments) =>
  clientName({ profile2, stack, imitates, ownLabel, userAgent, isAgentShared: !!agent, isIdShared: !!id });

const withFunctions = new WeakSet<Database>();

export function addFunctions(database: Database): void {
  if (withFunctions.has(database)) return;
  withFunctions.add(database);
  const pure = { deterministic: true };
  for (const name of Object.keys(CALLS) as Job["name"][]) {
    const call = (key: string, ...inputs: unknown[]) => resultsOf({ name, keys: [key], inputs: [inputs] })[0][0];
    database.function(name, { ...pure, varargs: true }, call);
  }
  database.function("hello_field", pure, helloField());
  database.function("client_name", { ...pure, varargs: true }, nameOfClient);
  database.function("holds", { ...pure, varargs: true, safeIntegers: true }, holdsFor);
  database.function("matches", pure, matcher());
  database.function("nearest_rank", pure, percentileOfList());
  database.function("reversed", pure, unlessNull(reverse));
  database.function("host_key", pure, unlessNull(hostKey));
  database.function("domain", pure, unlessNull(registrableDomain));
  database.function("shipped_label", pure, unlessNull(shippedLabel));
  database.function(
    "address_key",
    pure,
    unlessNull((text) => addressKey(parseAddress(text) ?? new Uint8Array(4))),
  );
  database.function("uid", pure, (identity: string) => hash("sha256", identity).slice(0, 32));
}
