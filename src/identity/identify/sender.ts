/** Names the sender of a hello, from nothing but what a record stores. */
import type { Shape } from "../hello/shape.js";
import type { HelloSummary } from "../hello/summary.js";
import { applyRules, type Sender } from "./apply-rules.js";
import { type Flight, habitKey, observationOf, parameterIdsOf } from "./observation.js";
import { MAX_ORDERS, OrderMatcher } from "./orders.js";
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
/** By shape, the orders followed, and `habitKey`. */
const cache = new Map<Shape, Map<number, Map<number, Sender>>>();
let cachedCount = 0;

/** Null unless the hello is complete. Hellos with the same habits get the same object, as long as it is cached. */
export function senderOf(hello: HelloSummary, flight: Flight): Sender | null {
  if (hello.status !== "complete") return null;
  const extensionBits = extensionOrders.bitsOf(hello.extensionCodes);
  const parameterIds = parameterIdsOf(hello);
  const parameterBits = parameterOrders.bitsOf(parameterIds);
  const orders = extensionBits * (1 << MAX_ORDERS) + parameterBits;
  const habits = habitKey(hello, parameterIds, flight);
  const cached = cache.get(hello.shape)?.get(orders)?.get(habits);
  if (cached) return cached;

  const followed = [...extensionOrders.ordersIn(extensionBits), ...parameterOrders.ordersIn(parameterBits)];
  const sender = applyRules(observationOf(hello, flight, followed));
  if (++cachedCount % MAX_CACHED === 0) cache.clear();
  const byOrders = cache.get(hello.shape) ?? new Map<number, Map<number, Sender>>();
  cache.set(hello.shape, byOrders.set(orders, (byOrders.get(orders) ?? new Map()).set(habits, sender)));
  return sender;
}
