import { uint32At } from "../../base/bytes/bytes.js";
import { RANDOM_END, RANDOM_START } from "../../wire/tls/client-hello.js";
import type { Connection } from "./connection.js";
import { IDLE_SECONDS } from "./connection-table.js";

const SLOTS = 1 << 19;
const [TAG, RANDOM, SECONDS, WORDS] = [0, 1, 2, 3];

/**
 * Remembers, in twelve bytes each, the hellos of connections that left memory before their time, so that a
 * retransmission on a busy link does not become a second record. A newer entry may take an older one's slot.
 */
export class EvictedHellos {
  private table: Int32Array | undefined;

  add(connection: Connection): void {
    if (!connection.hasRandom) return;
    this.table ??= new Int32Array(SLOTS * WORDS);
    const at = slotOf(connection);
    this.table[at + TAG] = hashOf(connection, 0x01000193);
    this.table[at + RANDOM] = wordOf(connection);
    this.table[at + SECONDS] = connection.lastSeen;
  }

  /** Whether the connection repeats one of them: same addresses and DCID, and the same random if it shows one. */
  has(connection: Connection): boolean {
    if (!this.table) return false;
    const at = slotOf(connection);
    return (
      Math.abs((connection.handshake.time?.seconds ?? 0) - (this.table[at + SECONDS] >>> 0)) <= IDLE_SECONDS &&
      (!connection.hasRandom || this.table[at + RANDOM] === wordOf(connection)) &&
      this.table[at + TAG] === hashOf(connection, 0x01000193)
    );
  }
}

function wordOf({ fromClient, unverified }: Connection): number {
  const { buffer } = unverified ?? fromClient;
  return uint32At(buffer, RANDOM_START) ^ uint32At(buffer, RANDOM_END - 4);
}

const slotOf = (connection: Connection): number => (hashOf(connection, 0x2c1b3c6d) >>> 13) * WORDS;

function hashOf({ keyring: { cid }, flowKeys: [flow] }: Connection, multiplier: number): number {
  let hash = 0;
  for (let at = 0; at < flow.length; at++) hash = Math.imul(hash ^ flow.charCodeAt(at), multiplier);
  for (let at = 0; at < cid.length; at++) hash = Math.imul(hash ^ cid[at], multiplier);
  return hash;
}
