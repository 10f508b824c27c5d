/** The functions that the field table's SQL calls. The views need none of them. */

import { hash } from "node:crypto";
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
export const CALLS: Record<NonNullable<Field["call"]>["name"], (inputs: unknown[]) => object | null> = {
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
};

/** An object as the JSON that SQL would hold. */
export const asStored = (value: unknown): unknown =>
  typeof value === "object" && value !== null ? JSON.stringify(value) : value;

export const memberOf = (values: object | null | undefined, key: string | number): unknown =>
  (values as Record<string, unknown> | undefined)?.[key] ?? null;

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
    const matches = compiled.get(pattern) ?? matcherFor(pattern);
    compiled.set(pattern, matches);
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
  for (const [name, call] of Object.entries(CALLS)) {
    database.function(name, { ...pure, varargs: true }, (key: string, ...inputs: unknown[]) =>
      asStored(memberOf(call(inputs), key)),
    );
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
  database.function("community_id", pure, (isTcp: number, a: string, aPort: number, b: string, bPort: number) =>
    communityId(isTcp ? "tcp" : "udp", [a, aPort], [b, bPort]),
  );
  database.function("uid", pure, (identity: string) => hash("sha256", identity).slice(0, 32));
}
