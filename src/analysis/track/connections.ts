import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import { LONG_FORM, type LongHeader, type Side } from "../../wire/quic/header.js";
import type { Counters } from "../scan/counters.js";
import type { Datagram } from "../scan/datagram.js";
import { idKey, idKeyAt, KEYED_ID_LENGTH, pathKey } from "../scan/lookup-keys.js";
import { summarizeUnfinished } from "./client-flight.js";
import { type Attempt, Connection, MIN_TELLING_ID_LENGTH } from "./connection.js";
import { ConnectionTable, type TableLimits } from "./connection-table.js";
import type { FoundHandshake, Handshake } from "./handshake.js";
import type { Listeners } from "./listeners.js";
import { MAX_RECENT, RecentHandshakes } from "./recent-handshakes.js";
import type { SavedGroup } from "./saved-connections.js";

/** How many connections are looked at for a packet: those on its path, and those with its id. Scanners share either. */
const MAX_ON_PATH = 64;
const MAX_WITH_ID = 8;
const NO_ATTEMPTS: readonly Attempt[] = [];

export interface TrackingOptions extends Listeners {
  counters: Counters;
  limits?: Partial<TableLimits & { recent: number }>;
}

export const pathKeyOf = ({ sourceKey, destinationKey }: Datagram): number => pathKey(sourceKey, destinationKey);

/** The life of connections in the table: how a packet finds them, and when the listeners hear of them. */
export class Connections {
  readonly table: ConnectionTable;
  readonly recent: RecentHandshakes;
  /** Its owner may change the listeners and counters between files. */
  readonly options: TrackingOptions;
  /** A bit for each length of the ids in the table, up to the length that goes into a key. */
  private idLengths = 0;
  /** The same for those that servers chose. */
  private serverIdLengths = 0;

  constructor(options: TrackingOptions) {
    this.options = options;
    this.recent = new RecentHandshakes(
      {
        report: (handshake) => this.report(handshake),
        leave: (handshake) => handshake instanceof Connection && this.leave(handshake),
      },
      options.limits?.recent,
    );
    this.table = new ConnectionTable(
      {
        onUnpack: (connection) => this.recent.add(connection),
        onEnd: (connection, isEvicted) => this.end(connection, isEvicted),
        wantsEveryEnd: () => options.onFinal !== undefined,
      },
      options.limits,
    );
  }

  /** The attempts that a long header may belong to, the likeliest last. */
  candidatesFor(datagram: Datagram, header: LongHeader): readonly Attempt[] {
    const onPath = this.onPathOf(datagram);
    // Nearly always there is one, and it fits.
    if (onPath.length === 1 && onPath[0].senderOf(datagram, header)) return onPath;
    return this.table.prepend(
      header.dcid.length > 0 ? idKey(header.dcid) : datagram.destinationKey,
      onPath,
      MAX_WITH_ID,
    );
  }

  /** The same for a short header, whose id may have any length. */
  candidatesAt(datagram: Datagram, start: number): readonly Attempt[] {
    const { payload } = datagram;
    let attempts = this.table.prepend(pathKeyOf(datagram), NO_ATTEMPTS, MAX_ON_PATH, true);
    // Nearly always there is one, and it fits. With a key log, its tag has the last word.
    const first = attempts[0];
    if (attempts.length === 1 && !first.connection.session && first.isNamedAt(payload, start + 1)) return attempts;
    for (let length = 1; length <= KEYED_ID_LENGTH && start + length < payload.length; length++) {
      if (this.idLengths & (1 << length))
        attempts = this.table.prepend(idKeyAt(payload, start + 1, length), attempts, MAX_WITH_ID, true);
    }
    return attempts;
  }

  onPathOf(datagram: Datagram): readonly Attempt[] {
    return this.table.prepend(pathKeyOf(datagram), NO_ATTEMPTS, MAX_ON_PATH);
  }

  withId(id: ShortBytes): readonly Attempt[] {
    return id.length === 0 ? NO_ATTEMPTS : this.table.prepend(idKey(id), NO_ATTEMPTS, MAX_WITH_ID);
  }

  /** Whether the short header at `at` may be a client's first. All bulk traffic comes through here. */
  awaits(path: number, data: Uint8Array, at: number): boolean {
    if (data[at] & LONG_FORM) return false;
    if (this.table.awaitsShortHeader(path, MAX_ON_PATH)) return true;
    for (let length = MIN_TELLING_ID_LENGTH; length <= KEYED_ID_LENGTH; length++) {
      if (
        this.serverIdLengths & (1 << length) &&
        this.table.awaitsShortHeader(idKeyAt(data, at + 1, length), MAX_WITH_ID)
      )
        return true;
    }
    return false;
  }

  /** Enters a new connection under its first packet's path and ids. */
  add(connection: Connection): void {
    this.table.add(connection);
    this.table.addKey(connection, pathKey(connection.clientKey, connection.serverKey));
    this.addId(connection, connection.attempts[0].keyring.cid);
    // An answer to an empty id is known by the endpoint that it goes to.
    if (connection.scid.length > 0) this.addId(connection, connection.scid);
    else this.table.addKey(connection, connection.clientKey);
  }

  addId(connection: Connection, id: ShortBytes): void {
    if (id.length === 0) return;
    this.idLengths |= 1 << Math.min(id.length, KEYED_ID_LENGTH);
    this.table.addKey(connection, idKey(id));
  }

  /** For the id that the client will send its 1-RTT packets to. */
  addServerId(attempt: Attempt, id: ShortBytes): void {
    attempt.currentDcid = id;
    this.serverIdLengths |= 1 << Math.min(id.length, KEYED_ID_LENGTH);
    this.addId(attempt.connection, id);
  }

  /** Call for a packet that is known to be the connection's. Returns whether its path is a new one. */
  addPath(connection: Connection, sender: Side, datagram: Datagram): boolean {
    if (!connection.addPath(sender, datagram)) return false;
    this.table.addKey(connection, pathKeyOf(datagram));
    return true;
  }

  /** Call for a packet that changes no record. */
  noteActivity(connection: Connection): void {
    this.table.touch(connection);
    this.recent.add(connection);
  }

  noteChange(connection: Connection): void {
    this.table.touch(connection);
    this.recent.noteChange(connection);
  }

  /** Makes `part` a part of `whole`. A record that it has already is withdrawn. */
  merge(part: Connection, whole: Connection): void {
    for (const { clientKey, serverKey } of part.paths)
      whole.addPath("client", { sourceKey: clientKey, destinationKey: serverKey });
    whole.absorb(part);
    this.table.merge(part, whole);
    this.recent.noteChange(part);
    this.noteChange(whole);
  }

  restore(saved: Iterable<SavedGroup>): void {
    this.table.restore(saved);
    this.idLengths = this.serverIdLengths = -1; // only the keys are stored, so any length may occur
  }

  /** Keeps to the limits. Call it between datagrams, when nobody holds on to a connection. */
  trim(): void {
    this.table.trim();
    this.recent.trim();
  }

  /** Call at the end of the input: gives every hello a record, however little of it came. */
  reportAll(): void {
    for (const connection of this.table.unreported()) {
      this.giveUpOnHello(connection);
      this.table.touch(connection);
      this.recent.trim();
    }
    this.recent.flush();
  }

  /** Ends them all, and yields after every so many. */
  *endAll(): Iterable<void> {
    let count = 0;
    for (const _ of this.table.endAll()) {
      if (++count % MAX_RECENT > 0) continue;
      this.recent.trim();
      yield;
    }
  }

  private report(handshake: Handshake): void {
    // Until its random shows, an attempt may yet turn out to repeat an earlier one.
    if (
      handshake instanceof Connection &&
      handshake.attempts.some(({ hasRandom, hasNewBytes }) => hasRandom && hasNewBytes)
    ) {
      summarizeUnfinished(handshake);
    }
    if (!handshake.isFound && !handshake.wasReported) return;
    this.options.onChange?.(handshake);
    handshake.wasReported = true;
    handshake.hasNewHello = false;
  }

  private leave(connection: Connection): void {
    if (connection.session?.isClosed) this.endSession(connection);
    if (connection.slot && this.table.hasEnded(connection)) this.finalize(connection);
    this.table.pack(connection);
  }

  endSession(connection: Connection): void {
    connection.session = connection.serverHandshake = undefined;
    connection.isSessionOver = true;
    this.table.touch(connection);
  }

  private end(connection: Connection, isEvicted: boolean): void {
    if (isEvicted) {
      this.options.counters.add("pending_evicted");
      connection.isCutShort = true;
      this.recent.noteChange(connection);
    }
    this.giveUpOnHello(connection);
    this.finalize(connection);
  }

  private giveUpOnHello(connection: Connection): void {
    const [attempt] = connection.attempts;
    if (!connection.attempts.some(({ hasNewBytes }) => hasNewBytes)) return;
    if (attempt.rival === "on this path") {
      // Without a random of their own, its bytes are only an attempt to alter the other hello.
      attempt.hasNewBytes = false;
      const rival = attempt.rivalAmong(this.withId(attempt.keyring.cid))?.connection;
      rival?.flag("crypto_conflict");
      if (rival) this.recent.noteChange(rival);
    } else {
      summarizeUnfinished(connection);
      this.recent.noteChange(connection);
    }
  }

  private finalize(connection: Connection): void {
    const { onFinal } = this.options;
    if (!onFinal || connection.isFinal || connection.attempts[0].rival === "on this path") return;
    connection.isFinal = true;
    if (!connection.summarize()) summarizeUnfinished(connection);
    if (connection.summary) onFinal(connection as FoundHandshake);
  }
}
