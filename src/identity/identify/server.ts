/** Names the server that answered a hello. No name is stored, so every record has the one that today's rules give. */
import { parameterIdOf } from "../../wire/quic/transport-parameters.js";
import { applyServerRules, type ServerIdentity } from "./apply-rules.js";
import { reservedIdsOf } from "./observation.js";
import { OrderMatcher } from "./orders.js";
import { STACKS } from "./rules.js";
import { readServerPacking } from "./server-packing.js";

/** The answer to a hello, as its record has it. */
export interface Answer {
  /** See server-packing.ts. */
  packing: number;
  /** In hex: the client's first DCID, and the server's SCID. */
  dcid: string;
  scid: string;
  /** By their keys in a record, in wire order. */
  parameters: object | null;
}

const habitsInRules = STACKS.flatMap(({ server }) => server?.withKeys ?? []).flat();
const parameterOrders = new OrderMatcher([...new Set(habitsInRules.flatMap(({ order }) => order ?? []))]);

const MAX_CACHED = 8192;
const cache = new Map<string, ServerIdentity>();

export function serverOf({ packing, dcid, scid, parameters }: Answer): ServerIdentity {
  const scidLength = scid.length / 2;
  const repeatsDcid = dcid.slice(2) === scid.slice(2);
  const keys = parameters ? Object.keys(parameters) : [];
  const observed = `${packing} ${scidLength} ${repeatsDcid} ${keys}`;
  const cached = cache.get(observed);
  if (cached) return cached;

  const ids = keys.flatMap((key) => parameterIdOf(key) ?? []);
  const server = applyServerRules({
    ...readServerPacking(packing),
    scidLength,
    repeatsDcid,
    parameters: new Set(ids),
    followed: new Set(parameterOrders.ordersIn(parameterOrders.bitsOf(ids))),
    reserved: reservedIdsOf(ids),
  });
  if (cache.size === MAX_CACHED) cache.clear();
  cache.set(observed, server);
  return server;
}
