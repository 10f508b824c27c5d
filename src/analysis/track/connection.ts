import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import type { Session } from "../../wire/keylog/session.js";
import type { LongHeader, Side } from "../../wire/quic/header.js";
import type { Keyring } from "../../wire/quic/keyring.js";
import type { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import { FAMILIES, familyOf } from "../../wire/quic/versions.js";
import { MessageStream } from "../../wire/tls/message-stream.js";
import type { Datagram } from "../scan/datagram.js";
import { Handshake } from "./handshake.js";

const MAX_OTHER_PATHS = 7;
const NO_PATHS: readonly Path[] = [];
/** A shorter connection id could turn up in other traffic by chance. */
export const MIN_TELLING_ID_LENGTH = 4;

/** The `endpointKey`s of its two ends. */
export interface Path {
  clientKey: number;
  serverKey: number;
}

type Ends = Pick<Datagram, "sourceKey" | "destinationKey">;

export const otherSide = (side: Side): Side => (side === "client" ? "server" : "client");

const clientKeyIn = (sender: Side, ends: Ends): number => (sender === "client" ? ends.sourceKey : ends.destinationKey);
const serverKeyIn = (sender: Side, ends: Ends): number => (sender === "client" ? ends.destinationKey : ends.sourceKey);

const isPathOf = (path: Path, sender: Side, ends: Ends): boolean =>
  path.clientKey === clientKeyIn(sender, ends) && path.serverKey === serverKeyIn(sender, ends);

const isIdAt = (payload: Uint8Array, at: number, id: ShortBytes | null): boolean =>
  id !== null && id.length >= MIN_TELLING_ID_LENGTH && id.isAt(payload, at);

/** A handshake of IETF QUIC, with what it takes to know its further packets. Its own addresses are its first path. */
export class Connection extends Handshake {
  /** In the ConnectionTable, or 0. */
  slot = 0;
  /** Oldest first. */
  attempts: Attempt[];
  readonly clientKey: number;
  readonly serverKey: number;
  /** Where else it has been seen: behind a NAT, or after a change of address. */
  otherPaths: Path[] | undefined = undefined;
  /** Of its first datagram. */
  readonly hopLimit: number;
  readonly isOutgoing: boolean;
  /** Another connection has the same ids and hello, but another server. */
  hasTwin = false;

  session: Session | undefined = undefined;
  /** Its session was closed by a peer, or let go. */
  isSessionOver = false;
  /** The CRYPTO stream of the server's Handshake packets, which outlasts a session. */
  serverHandshake: MessageStream | undefined = undefined;
  /** Whether `onFinal` has been told of it. */
  isFinal = false;

  constructor(
    datagram: Datagram,
    header: Pick<LongHeader, "start" | "version" | "family" | "dcid" | "scid" | "token">,
    keyring: Keyring,
  ) {
    super(datagram, header);
    this.clientKey = datagram.sourceKey;
    this.serverKey = datagram.destinationKey;
    this.hopLimit = datagram.hopLimit;
    this.isOutgoing = datagram.isOutgoing;
    this.attempts = [new Attempt(this, header, keyring)];
  }

  override get size(): number {
    let size = 0;
    for (const attempt of this.attempts) size += attempt.size;
    return size;
  }

  get paths(): Path[] {
    return [this, ...(this.otherPaths ?? [])];
  }

  isOnFirstPath(sender: Side, datagram: Ends): boolean {
    return isPathOf(this, sender, datagram);
  }

  isOnPath(sender: Side, datagram: Ends): boolean {
    if (isPathOf(this, sender, datagram)) return true;
    for (const path of this.otherPaths ?? NO_PATHS) if (isPathOf(path, sender, datagram)) return true;
    return false;
  }

  hasServer(key: number): boolean {
    if (this.serverKey === key) return true;
    for (const { serverKey } of this.otherPaths ?? NO_PATHS) if (serverKey === key) return true;
    return false;
  }

  sharesServer(sender: Side, datagram: Ends): boolean {
    return this.hasServer(serverKeyIn(sender, datagram));
  }

  /** A NAT or a move changes one end of a path at a time. */
  sharesAnEnd(sender: Side, datagram: Ends): boolean {
    return (
      this.sharesServer(sender, datagram) ||
      this.paths.map(({ clientKey }) => clientKey).includes(clientKeyIn(sender, datagram))
    );
  }

  /** Returns whether it is new. */
  addPath(sender: Side, datagram: Ends): boolean {
    if (this.isOnPath(sender, datagram)) return false;
    const path = { clientKey: clientKeyIn(sender, datagram), serverKey: serverKeyIn(sender, datagram) };
    this.otherPaths = [...(this.otherPaths ?? []), path].slice(-MAX_OTHER_PATHS);
    return true;
  }

  /** Returns whether it had that as another path. */
  removePath({ clientKey, serverKey }: Path): boolean {
    const before = this.otherPaths?.length;
    this.otherPaths = this.otherPaths?.filter((path) => path.clientKey !== clientKey || path.serverKey !== serverKey);
    return this.otherPaths?.length !== before;
  }
}

/** The bytes of another hello that may be hiding under an attempt's ids. candidate-hello.ts has the rules. */
export interface Candidate {
  /** It is in no table, and has no record, until it turns out to be another hello. */
  connection: Connection;
  /** What the attempt had without doubt, if its hello was not whole. */
  undoubted: MessageStream | undefined;
}

/**
 * One try at sending a hello: the Initial packets under one set of keys. A client makes another after a Retry or a
 * Version Negotiation.
 */
export class Attempt {
  connection: Connection;
  keyring: Keyring;
  readonly version: number;
  /** For a version that is not in the table: the index in FAMILIES of the one whose salt opened it. */
  readonly assumedFamily: number;
  readonly clientCid: ShortBytes;
  serverCid: ShortBytes | null = null;
  /** The id that the client sends to once it has had an answer. Its own packets show it, if the server's are missing. */
  currentDcid: ShortBytes | null = null;
  /** The id that a Retry told it to send to. */
  retryCid: ShortBytes | null = null;

  fromClient = new MessageStream();
  fromServer: MessageStream | undefined = undefined;
  /** The client's bytes including those of cut packets, which no tag vouches for. */
  unverified: StreamBuffer | undefined = undefined;
  /** Its hello is not whole, and has bytes that its connection's summary lacks. */
  hasNewBytes = false;
  hasRandom = false;
  /** Stands for the hello once that is forgotten. */
  helloDigest: ShortBytes | null = null;
  /** Where the next CRYPTO frame starts if the client sends them in order. */
  nextCryptoOffset = 0;
  largestFromClient = -1;
  largestFromServer = -1;
  hasServerHello = false;
  /** The end of the tag of the server's first Initial with CRYPTO bytes, by which a copy of that is known. */
  answerTag = 0;

  /** Its bytes contradict an earlier attempt's under the same keys, and no random has shown yet that it is a new hello. */
  rival: "on this path" | "elsewhere" | null = null;
  candidate: Candidate | undefined = undefined;
  /** Its path carries short headers that are not its own. */
  sharesPath = false;
  /** The frame of the client's last long header, and of its last Handshake packet. */
  lastSent = 0;
  lastHandshake = 0;

  constructor(connection: Connection, { version, family }: Pick<LongHeader, "version" | "family">, keyring: Keyring) {
    this.connection = connection;
    this.keyring = keyring;
    this.version = version;
    this.assumedFamily = family && !familyOf(version) ? FAMILIES.indexOf(family) : -1;
    this.clientCid = connection.scid;
  }

  /** All that has arrived from the client, vouched for or not. */
  get clientBytes(): StreamBuffer {
    return this.unverified ?? this.fromClient;
  }

  get hasHello(): boolean {
    return this.fromClient.consumed > 0;
  }

  get size(): number {
    const others = (this.fromServer?.size ?? 0) + (this.unverified?.size ?? 0) + (this.candidate?.connection.size ?? 0);
    return this.fromClient.size + others;
  }

  forgetAnswer(): void {
    const { connection } = this;
    this.serverCid = connection.answeredFrom = connection.close = null;
    this.fromServer = undefined;
    connection.serverPacking = 0;
    this.hasServerHello = connection.answered = connection.isRefused = connection.helloRetry = false;
  }

  /** The newest other attempt that has the same keys and server. */
  rivalAmong(attempts: readonly Attempt[]): Attempt | undefined {
    return attempts.findLast(
      (other) =>
        other !== this &&
        other.keyring.cid.equals(this.keyring.cid) &&
        other.connection.hasServer(this.connection.serverKey),
    );
  }

  /** Whether a packet of this side would be sent to this id. */
  isAddressed(sender: Side, dcid: ShortBytes): boolean {
    if (sender === "server") return dcid.equals(this.clientCid);
    return dcid.equals(this.keyring.cid) || dcid.equals(this.serverCid) || dcid.equals(this.currentDcid);
  }

  /** Whether one of its two current ids is at `at`, and long enough to tell. */
  isNamedAt(payload: Uint8Array, at: number): boolean {
    return isIdAt(payload, at, this.currentDcid) || isIdAt(payload, at, this.clientCid);
  }

  /** Which side sent the packet, if both its addresses and its destination id are this attempt's. */
  senderOf(datagram: Datagram, { dcid }: LongHeader): Side | undefined {
    if (this.connection.isOnPath("client", datagram) && this.isAddressed("client", dcid)) return "client";
    return this.connection.isOnPath("server", datagram) && this.isAddressed("server", dcid) ? "server" : undefined;
  }
}
