import { toHex } from "../../base/bytes/bytes.js";
import type { CryptoFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { RANDOM_END, RANDOM_START } from "../../wire/tls/client-hello.js";
import type { Counters } from "../scan/counters.js";
import { CandidateHello, isDoubtful } from "./candidate-hello.js";
import type { Changes } from "./changes.js";
import {
  acceptPartialHello,
  addClientBytes,
  continuedBy,
  contradicts,
  hasMoved,
  readClientMessages,
} from "./client-flight.js";
import { Connection } from "./connection.js";
import type { ConnectionTable, RetireReason } from "./connection-table.js";
import { EvictedHellos } from "./evicted-hellos.js";
import type { KeyMatch } from "./key-search.js";
import type { Packet } from "./packet.js";
import { checkFirstInitial } from "./packet-checks.js";

/** An answered connection that must leave memory sooner than this after its last packet may yet have been established. */
const SETTLING_SECONDS = 3;

/** Sorts clients' Initials into attempts, and attempts into handshakes. Anyone can forge an Initial, so ids alone do not decide. */
export class Attempts {
  private readonly table: ConnectionTable;
  private readonly changes: Changes;
  private readonly tally: { counters: Counters };
  private readonly evicted = new EvictedHellos();
  private readonly candidates = new WeakMap<Connection, CandidateHello>();

  constructor(table: ConnectionTable, changes: Changes, tally: { counters: Counters }) {
    this.table = table;
    this.changes = changes;
    this.tally = tally;
  }

  /** Returns the connection that the packet continues or starts. */
  receive(
    packet: Packet,
    header: LongHeader,
    pieces: CryptoFrame[],
    match: KeyMatch,
    flow: readonly Connection[],
  ): Connection {
    const { key } = packet.datagram.flow;
    let connection = match.connection && continuedBy(header, pieces, match.connection, flow);
    connection ??= this.start(packet, header, pieces, match, flow);
    if (connection.hasCandidate || isDoubtful(connection, packet, pieces)) {
      const successor = this.feedCandidate(connection, packet, header, pieces);
      if (successor) return successor;
    }
    if (!addClientBytes(connection, packet, header, pieces)) this.tally.counters.add("hello_too_large");
    if (
      !connection.hasRandom &&
      (connection.unverified ?? connection.fromClient).ranges.covers(RANDOM_START, RANDOM_END)
    )
      this.identify(connection, key);
    readClientMessages(connection, packet);
    return connection;
  }

  /** Call when a connection leaves memory. */
  retire(connection: Connection, reason: RetireReason, now: number): void {
    const { handshake, rival } = connection;
    if (reason === "evicted") {
      if (connection.hasHello) this.evicted.add(connection);
      if (!connection.hasHello || !handshake.answered) this.tally.counters.add("pending_evicted");
      else if (!handshake.hasEnded && now - connection.lastSeen < SETTLING_SECONDS)
        this.tally.counters.add("outcome_early");
    }
    if (rival?.flowKeys.includes(connection.flowKeys[0])) {
      rival.handshake.flag("crypto_conflict");
      this.changes.note(rival.handshake);
    } else if (!connection.hasHello && (connection.hasRandom || !this.evicted.has(connection))) {
      if (acceptPartialHello(connection)) this.changes.note(handshake);
    }
  }

  /** For a packet that continues no connection of its address pair. */
  private start(
    packet: Packet,
    header: LongHeader,
    pieces: CryptoFrame[],
    match: KeyMatch,
    flow: readonly Connection[],
  ): Connection {
    const { datagram } = packet;
    const dcid = toHex(header.dcid);
    const earlier = match.connection ?? this.table.startedWith(dcid);
    if (earlier && !match.connection && hasMoved(earlier, packet, header, pieces)) {
      this.tally.counters.add("second_address");
      this.table.attach(earlier, datagram);
      return earlier;
    }
    const candidate = earlier && flow.includes(earlier) ? this.candidates.get(earlier) : undefined;
    if (earlier && candidate?.accepts(packet, header, pieces)) return this.promote(earlier, candidate);

    const connection = new Connection(datagram, header, dcid, match.keyring);
    if (!match.connection) checkFirstInitial(packet, header);
    if (earlier?.couldBeFrom("client", datagram) && contradicts(earlier, pieces)) connection.rival = earlier;
    this.table.attach(connection, datagram);
    return connection;
  }

  /** Gives a packet to the host's candidate too. Returns the latter if that makes it a whole hello, and another one. */
  private feedCandidate(
    host: Connection,
    packet: Packet,
    header: LongHeader,
    pieces: CryptoFrame[],
  ): Connection | undefined {
    const candidate = this.candidates.get(host) ?? new CandidateHello(host, packet, header);
    this.candidates.set(host, candidate);
    host.hasCandidate = true;
    if (!candidate.accepts(packet, header, pieces)) return undefined;
    candidate.add(packet, header, pieces);
    if (!candidate.isAnotherHello) return undefined;
    const connection = this.promote(host, candidate);
    this.identify(connection, packet.datagram.flow.key);
    readClientMessages(connection, packet);
    return connection;
  }

  private promote(host: Connection, candidate: CandidateHello): Connection {
    const { connection, datagram } = candidate;
    this.candidates.delete(host);
    host.hasCandidate = false;
    candidate.takeBack();
    if (this.table.detach(host, datagram.flow.key)) this.tally.counters.of("second_address").count--;
    this.changes.note(host.handshake, host);
    connection.rival = host;
    this.table.attach(connection, datagram);
    return connection;
  }

  /** Once its random is known, an attempt is either a new handshake or another try at an earlier one. */
  private identify(connection: Connection, key: string): void {
    const { handshake: attempt, rival } = connection;
    connection.hasRandom = true;
    connection.rival = undefined;
    if (rival && rival.version === connection.version && !rival.handshake.versionNegotiation) {
      for (const handshake of [rival.handshake, attempt]) handshake.flag("competing_hello");
      this.changes.note(rival.handshake);
      return;
    }
    const earlier = this.table
      .flow(key)
      .find(
        (other) =>
          other !== connection &&
          other.random === connection.random &&
          other.handshake.serverPort === attempt.serverPort,
      );
    if (earlier) {
      earlier.handshake.absorb(attempt);
      earlier.handshake.refCount++;
      connection.handshake = earlier.handshake;
    } else if (this.evicted.has(connection)) {
      attempt.isRepeat = true;
      this.tally.counters.add("late_duplicate");
    }
  }
}
