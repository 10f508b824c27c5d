/**
 * A decoy is a false hello under a real connection's ids. If it comes first and the real hello's packets are out of
 * order, one of those may look like more of the decoy. So a packet that only may belong to a connection goes to an
 * candidate too, which takes over if the bytes turn out to be another hello's.
 */
import { equalBytes, NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import type { CryptoFrame } from "../../wire/quic/frames.js";
import type { LongHeader } from "../../wire/quic/header.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import type { Datagram } from "../scan/datagram.js";
import { acceptPartialHello, addClientBytes, contradicts } from "./client-flight.js";
import { Connection } from "./connection.js";
import type { Packet } from "./packet.js";

/** Whether the packet contradicts the connection, or adds to it from another address or after its hello. */
export function isDoubtful(host: Connection, packet: Packet, pieces: readonly CryptoFrame[]): boolean {
  if (host.fromClient.isEmpty || packet.isCut) return false;
  if (contradicts(host, pieces)) return true;
  const isOdd = host.hasHello ? !host.handshake.helloRetry : packet.datagram.flow.key !== host.flowKeys[0];
  return isOdd && !host.fromClient.covers(pieces);
}

export class CandidateHello {
  /** It is in no table, and has no record, until it takes over. */
  readonly connection: Connection;
  /** Its first, without the payload. */
  readonly datagram: Datagram;
  private readonly host: Connection;
  /** What the host had without doubt, if its hello was not whole. */
  private readonly undoubted: MessageStream | undefined;

  constructor(host: Connection, { datagram }: Packet, header: LongHeader) {
    this.host = host;
    this.datagram = { ...datagram, payload: NO_BYTES };
    this.connection = new Connection(datagram, header, toHex(header.dcid), host.keyring);
    this.undoubted = host.hasHello ? undefined : new MessageStream();
    this.undoubted?.add(host.fromClient.pieces);
  }

  get isAnotherHello(): boolean {
    const { fromClient } = this.connection;
    return fromClient.hasMessage && contradicts(this.host, fromClient.pieces);
  }

  accepts(packet: Packet, { scid }: LongHeader, pieces: readonly CryptoFrame[]): boolean {
    if (packet.isCut) return false;
    if (packet.datagram.flow.key === this.datagram.flow.key) {
      return equalBytes(scid, this.connection.clientCid) && !contradicts(this.connection, pieces);
    }
    this.undoubted?.add(pieces);
    return false;
  }

  add(packet: Packet, header: LongHeader, pieces: readonly CryptoFrame[]): void {
    addClientBytes(this.connection, packet, header, pieces);
    this.connection.handshake.include({ datagram: packet.datagram });
  }

  /** Takes from the host what it was given in doubt. */
  takeBack(): void {
    const { host, undoubted, connection } = this;
    host.handshake.exclude(connection.handshake, undoubted !== undefined);
    if (!undoubted || undoubted.hasMessage) return;
    host.fromClient = undoubted;
    host.handshake.hello = undefined;
    acceptPartialHello(host);
  }
}
