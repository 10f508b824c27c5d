/** Names the sender of a hello, from nothing but what a record stores. */
import type { Shape } from "../hello/shape.js";
import type { HelloSummary } from "../hello/summary.js";
import { applyRules, type Sender } from "./apply-rules.js";
import { type Flight, habitKey, observationOf, parameterIdsOf } from "./observation.js";
import { OrderMatcher } from "./orders.js";
import { STACKS } from "./rules.js";
import { TLS_LIBRARIES } from "./tls-rules.js";

export type { Sender } from "./apply-rules.js";

const habitsInRules = [
  ...[...STACKS, ...TLS_LIBRARIES].flatMap(({ signs }) => signs),
  ...STACKS.flatMap(({ browser }) => (browser ? [...browser.marks, browser.always, browser.usually] : [])),
].flat();
const ordersInRules = [...new Set(habitsInRules.flatMap(({ order }) => order ?? []))];
const extensionOrders = new OrderMatcher(ordersInRules.filter(({ of }) => of === "extensions"));
const parameterOrders = new OrderMatcher(ordersInRules.filter(({ of }) => of === "parameters"));

const MAX_CACHED = 8192;
/** Beyond so many of one shape, a search would take longer than the rules. */
const MAX_CACHED_PER_SHAPE = 256;

interface Cached {
  extensionBits: number;
  parameterBits: number;
  habits: number;
  idLengths: number;
  sender: Sender;
}

const cache = new Map<Shape, Cached[]>();
let cachedCount = 0;

/** Null unless the hello is complete. Hellos with the same habits get the same object, as long as it is cached. */
export function senderOf(hello: HelloSummary, flight: Flight): Sender | null {
  if (hello.status !== "complete") return null;
  const extensionBits = extensionOrders.bitsOf(hello.extensionCodes);
  const parameterIds = parameterIdsOf(hello);
  const parameterBits = parameterOrders.bitsOf(parameterIds);
  const habits = habitKey(hello, parameterIds, flight);
  const idLengths = (flight.dcidLength << 8) | flight.scidLength;
  const known = cache.get(hello.shape) ?? [];
  for (const cached of known) {
    const hasSameOrders = cached.extensionBits === extensionBits && cached.parameterBits === parameterBits;
    if (hasSameOrders && cached.habits === habits && cached.idLengths === idLengths) return cached.sender;
  }

  const followed = [...extensionOrders.ordersIn(extensionBits), ...parameterOrders.ordersIn(parameterBits)];
  const sender = applyRules(observationOf(hello, flight, followed));
  if (++cachedCount % MAX_CACHED === 0) cache.clear();
  if (known.push({ extensionBits, parameterBits, habits, idLengths, sender }) > MAX_CACHED_PER_SHAPE) known.shift();
  cache.set(hello.shape, known);
  return sender;
}
