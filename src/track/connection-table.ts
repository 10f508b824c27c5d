import { Queue } from "../bytes/queue.js";
import type { Connection } from "./connection.js";

/** Connections that wait for more of their hello, or for the server's. */
export const MAX_PENDING_CONNECTIONS = 32_768;
const MAX_PENDING_BYTES = 96 * 1024 * 1024;
/** Answered ones are kept a while for late packets. Past that, EvictedHellos still knows their retransmissions. */
export const MAX_ANSWERED_CONNECTIONS = 2048;
const MAX_CONNECTIONS_PER_FLOW = 1024;
const MAX_FLOWS_PER_CONNECTION = 8;
/** In capture time. Clients give up retransmitting well before. */
export const IDLE_SECONDS = 120;

export type RetireReason = "idle" | "evicted" | "end";

const NO_CONNECTIONS: readonly Connection[] = [];

/** The connections in memory, by address pair. It bounds them by age, number and size. */
export class ConnectionTable {
  private readonly flows = new Map<string, Connection[]>();
  /** The newest for each first DCID, to know a connection again under another client address. */
  private readonly byDcid = new Map<string, Connection>();
  private readonly pending = new Queue<Connection>();
  private readonly answered = new Queue<Connection>();
  private bytes = 0;
  private now = Number.NaN;
  private readonly onRetire: (connection: Connection, reason: RetireReason) => void;

  constructor(onRetire: (connection: Connection, reason: RetireReason) => void) {
    this.onRetire = onRetire;
  }

  /** Moves the clock to a datagram's time, and gives the live connections of its address pair, oldest first. */
  arrive(flowKey: string, seconds: number): readonly Connection[] {
    if (seconds !== this.now) {
      // The earlier of two readings, so that one wild timestamp does not end every connection.
      const horizon = Math.min(seconds, this.now) - IDLE_SECONDS;
      for (const queue of [this.pending, this.answered]) {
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

  attach(connection: Connection, flowKey: string): void {
    if (connection.flowKeys.length === MAX_FLOWS_PER_CONNECTION) return;
    if (connection.flowKeys.push(flowKey) === 1) this.byDcid.set(connection.dcid, connection);
    const flow = this.flows.get(flowKey);
    if (!flow) this.flows.set(flowKey, [connection]);
    // One that is pushed out stays in memory, where the rest of its hello can still find it.
    else if (flow.push(connection) > MAX_CONNECTIONS_PER_FLOW) flow.shift();
  }

  /** Call after each packet that changed the connection. */
  touch(connection: Connection): void {
    if (connection.isRetired) return;
    connection.lastSeen = this.now;
    const { size } = connection;
    this.bytes += size - connection.countedSize;
    connection.countedSize = size;

    (connection.hasHello && connection.isAnswered ? this.answered : this.pending).push(connection);

    if (this.answered.size > MAX_ANSWERED_CONNECTIONS) this.evictFrom(this.answered);
    if (this.pending.size > MAX_PENDING_CONNECTIONS) this.evictFrom(this.pending);
    while (this.bytes > MAX_PENDING_BYTES) {
      this.evictFrom(this.answered.size > this.pending.size ? this.answered : this.pending);
    }
  }

  retireAll(): void {
    for (const queue of [this.answered, this.pending]) while (queue.oldest) this.retire(queue.oldest, "end");
  }

  private evictFrom({ oldest }: Queue<Connection>): void {
    if (oldest) this.retire(oldest, "evicted");
  }

  private retire(connection: Connection, reason: RetireReason): void {
    connection.isRetired = true;
    this.bytes -= connection.countedSize;
    connection.queue?.remove(connection);
    if (this.byDcid.get(connection.dcid) === connection) this.byDcid.delete(connection.dcid);
    for (const key of connection.flowKeys) {
      const flow = this.flows.get(key);
      const index = flow?.indexOf(connection) ?? -1;
      if (index === 0) flow?.shift();
      else if (index > 0) flow?.splice(index, 1);
      if (flow?.length === 0) this.flows.delete(key);
    }
    this.onRetire(connection, reason);
  }
}
