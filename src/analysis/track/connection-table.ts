import { Queue } from "../../base/bytes/queue.js";
import { AwaitedRoutes } from "../scan/awaited-routes.js";
import type { Datagram } from "../scan/datagram.js";
import type { Connection } from "./connection.js";

/** Connections that wait for more of their hello, or for the server's. */
export const MAX_PENDING_CONNECTIONS = 32_768;
const MAX_PENDING_BYTES = 96 * 1024 * 1024;
/** Answered ones, whose end is yet to be seen. */
export const MAX_ANSWERED_CONNECTIONS = 4096;
/** Ended ones are kept a while for late packets. Past that, EvictedHellos still knows their retransmissions. */
const MAX_ENDED_CONNECTIONS = 2048;
const MAX_CONNECTIONS_PER_FLOW = 1024;
const MAX_FLOWS_PER_CONNECTION = 8;
/** In capture time. Clients give up retransmitting well before. */
export const IDLE_SECONDS = 120;

export type RetireReason = "idle" | "evicted" | "end";

const NO_CONNECTIONS: readonly Connection[] = [];
const NO_ROUTES: readonly number[] = [];

/** The connections in memory, by address pair. It bounds them by age, number and size. */
export class ConnectionTable {
  readonly awaited = new AwaitedRoutes();
  /** The capture's time, in whole seconds. */
  now = Number.NaN;
  private readonly flows = new Map<string, Connection[]>();
  /** The newest for each first DCID, to know a connection again under another client address. */
  private readonly byDcid = new Map<string, Connection>();
  private readonly pending = new Queue<Connection>();
  private readonly answered = new Queue<Connection>();
  private readonly ended = new Queue<Connection>();
  private readonly queues = [this.ended, this.answered, this.pending];
  private bytes = 0;
  private readonly onRetire: (connection: Connection, reason: RetireReason) => void;

  constructor(onRetire: (connection: Connection, reason: RetireReason) => void) {
    this.onRetire = onRetire;
  }

  /** Moves the clock to a datagram's time, and gives the live connections of its address pair, oldest first. */
  arrive(flowKey: string, seconds: number): readonly Connection[] {
    if (seconds !== this.now) {
      // The earlier of two readings, so that one wild timestamp does not end every connection.
      const horizon = Math.min(seconds, this.now) - IDLE_SECONDS;
      for (const queue of this.queues) {
        while (queue.oldest && queue.oldest.lastSeen < horizon) this.retire(queue.oldest, "idle");
      }
      this.now = seconds;
    }
    const flow = this.flows.get(flowKey);
    while (flow?.length && flow[0].lastSeen < seconds - IDLE_SECONDS) this.retire(flow[0], "idle");
    return flow ?? NO_CONNECTIONS;
  }

  flow(flowKey: string): readonly Connection[] {
    return this.flows.get(flowKey) ?? NO_CONNECTIONS;
  }

  startedWith(dcid: string): Connection | undefined {
    return this.byDcid.get(dcid);
  }

  attach(connection: Connection, { flow: { key: flowKey }, route }: Datagram): void {
    const { flowKeys, routes } = connection;
    if (flowKeys.length === MAX_FLOWS_PER_CONNECTION) return;
    if (flowKeys.length === 0) this.byDcid.set(connection.dcid, connection);
    connection.flowKeys = flowKeys.length === 0 ? [flowKey] : [...flowKeys, flowKey];
    connection.routes = routes.length === 0 ? [route] : [...routes, route];
    this.awaited.add(route);
    const flow = this.flows.get(flowKey);
    if (!flow) this.flows.set(flowKey, [connection]);
    // One that is pushed out stays in memory, where the rest of its hello can still find it.
    else if (flow.push(connection) > MAX_CONNECTIONS_PER_FLOW) flow.shift();
  }

  /** Takes a connection off an address pair, unless it began there. Returns whether it did. */
  detach(connection: Connection, flowKey: string): boolean {
    if (connection.flowKeys.indexOf(flowKey) < 1) return false;
    connection.flowKeys = connection.flowKeys.filter((key) => key !== flowKey);
    this.leave(connection, flowKey);
    return true;
  }

  /** Call after each packet that changed the connection. */
  touch(connection: Connection): void {
    if (connection.isRetired) return;
    connection.lastSeen = this.now;
    const { size } = connection;
    this.bytes += size - connection.countedSize;
    connection.countedSize = size;

    const { hasHello, isAnswered, handshake } = connection;
    if (handshake.isEstablished) this.stopWaiting(connection);
    const hasEnded = handshake.isEstablished || (isAnswered && handshake.hasEnded);
    (!hasHello ? this.pending : hasEnded ? this.ended : isAnswered ? this.answered : this.pending).push(connection);
    if (this.ended.size > MAX_ENDED_CONNECTIONS) this.evictFrom(this.ended);
    if (this.answered.size > MAX_ANSWERED_CONNECTIONS) this.evictFrom(this.answered);
    if (this.pending.size > MAX_PENDING_CONNECTIONS) this.evictFrom(this.pending);
    while (this.bytes > MAX_PENDING_BYTES) {
      this.evictFrom(this.queues.reduce((a, b) => (a.size > b.size ? a : b)));
    }
  }

  retireAll(): void {
    for (const queue of this.queues) while (queue.oldest) this.retire(queue.oldest, "end");
  }

  private evictFrom({ oldest }: Queue<Connection>): void {
    if (oldest) this.retire(oldest, "evicted");
  }

  private retire(connection: Connection, reason: RetireReason): void {
    connection.isRetired = true;
    this.bytes -= connection.countedSize;
    connection.queue?.remove(connection);
    if (this.byDcid.get(connection.dcid) === connection) this.byDcid.delete(connection.dcid);
    for (const key of connection.flowKeys) this.leave(connection, key);
    this.stopWaiting(connection);
    this.onRetire(connection, reason);
  }

  private stopWaiting(connection: Connection): void {
    for (const route of connection.routes) this.awaited.delete(route);
    connection.routes = NO_ROUTES;
  }

  private leave(connection: Connection, flowKey: string): void {
    const flow = this.flows.get(flowKey);
    const index = flow?.indexOf(connection) ?? -1;
    if (index === 0) flow?.shift();
    else if (index > 0) flow?.splice(index, 1);
    if (flow?.length === 0) this.flows.delete(flowKey);
  }
}
