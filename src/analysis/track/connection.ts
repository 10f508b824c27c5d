import { copyOf, equalBytes } from "../../base/bytes/bytes.js";
import type { Queue, Queued } from "../../base/bytes/queue.js";
import { randomIn } from "../../identity/hello/summary.js";
import type { LongHeader, Side } from "../../wire/quic/header.js";
import type { Keyring } from "../../wire/quic/keyring.js";
import type { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import type { Family } from "../../wire/quic/versions.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import type { Datagram } from "../scan/datagram.js";
import { type Attempt, Handshake } from "./handshake.js";

const NONE: readonly never[] = [];

/** Everything but the streams' bytes, roughly, with the room that the heap needs around it. */
const OVERHEAD_BYTES = 2850;

/**
 * One attempt to connect: the Initial packets under one set of keys that carry one hello. After a Retry the client
 * starts another attempt, and the two share a Handshake if the hello is the same.
 */
export class Connection implements Attempt, Queued<Connection> {
  readonly keyring: Keyring;
  /** Of its first packet, in hex. */
  readonly dcid: string;
  readonly version: number;
  readonly family: Family | undefined;
  readonly clientCid: Uint8Array;
  serverCid: Uint8Array | undefined = undefined;
  /** The id that the client sends to once it has had an answer. Its own packets show it, if the server's are missing. */
  currentDcid: Uint8Array | undefined = undefined;
  /** Its address pair carries short headers that are not its own. */
  sharesFlow = false;
  /** The frame of the client's last long header, and of its last Handshake packet. */
  lastSent = 0;
  lastHandshake = 0;
  handshake: Handshake;

  fromClient = new MessageStream();
  fromServer: MessageStream | undefined = undefined;
  /** The client's bytes including those of cut packets, which no tag vouches for. */
  unverified: StreamBuffer | undefined = undefined;
  summarizedBytes = 0;
  hasRandom = false;
  largestFromClient = -1;
  largestFromServer = -1;
  /** Where the next CRYPTO frame starts if the client sends them in order. */
  nextCryptoOffset = 0;
  /** The attempt whose bytes this one contradicts, until a random shows whether it is a new hello. */
  rival: Connection | undefined = undefined;
  hasCandidate = false;
  /** The server has sent its ServerHello, or closed. */
  isAnswered = false;

  /** Kept by ConnectionTable. */
  flowKeys: readonly string[] = NONE;
  /** In which the client's first 1-RTT packet is awaited. */
  routes: readonly number[] = NONE;
  queue: Queue<Connection> | undefined = undefined;
  older: Connection | undefined = undefined;
  newer: Connection | undefined = undefined;
  lastSeen = Number.NaN;
  countedSize = 0;
  isRetired = false;

  constructor(datagram: Datagram, header: LongHeader, dcid: string, keyring: Keyring) {
    this.keyring = keyring;
    this.version = header.version;
    this.family = header.family;
    this.clientCid = copyOf(header.scid);
    this.handshake = new Handshake(datagram, header, dcid);
    this.dcid = dcid;
  }

  /** In hex. It is seldom asked for, so it is not kept. */
  get random(): string | null {
    return randomIn(this.unverified ?? this.fromClient);
  }

  get hasHello(): boolean {
    return this.fromClient.consumed > 0;
  }

  get size(): number {
    return OVERHEAD_BYTES + this.fromClient.size + (this.fromServer?.size ?? 0) + (this.unverified?.size ?? 0);
  }

  /** Decided by the server's address, since a NAT may change the client's. */
  couldBeFrom(sender: Side, datagram: Datagram): boolean {
    const { serverIp, serverPort } = this.handshake;
    return sender === "client"
      ? datagram.destinationPort === serverPort && datagram.destination === serverIp
      : datagram.sourcePort === serverPort && datagram.source === serverIp;
  }

  /** Which side sent the packet, if its connection ids are this connection's. */
  senderOf(datagram: Datagram, { dcid }: LongHeader): Side | undefined {
    const isToServer =
      equalBytes(dcid, this.keyring.cid) || (this.serverCid !== undefined && equalBytes(dcid, this.serverCid));
    if (isToServer && this.couldBeFrom("client", datagram)) return "client";
    return equalBytes(dcid, this.clientCid) && this.couldBeFrom("server", datagram) ? "server" : undefined;
  }
}
