import { copyOf, NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { attemptOr } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { type Arrival, Conversation, Conversations, type Endpoints } from "../net/conversations.js";
import { type Piece, StreamBuffer } from "../quic/stream-buffer.js";
import { isChlo, messageLength } from "./message.js";
import {
  type ClientPacket,
  googleVersionAt,
  isVersionNegotiation,
  openClientPacket,
  readHandshakePieces,
} from "./packet.js";

const MAX_UNVERIFIED_PIECES = 16;

/** Any UDP datagram: a server's answer need not name a version. Its payload is borrowed. */
interface Datagram extends Arrival, Endpoints {
  payload: Uint8Array;
  /** On the wire. */
  length: number;
}

/** The same in both directions. */
function flowOf({ source, sourcePort, destination, destinationPort }: Endpoints): string {
  const [from, to] = [`${source} ${sourcePort}`, `${destination} ${destinationPort}`];
  return from < to ? `${from} ${to}` : `${to} ${from}`;
}

/** A Google QUIC connection's first CHLO in the capture, and whether the server answered. */
export class GoogleConnection extends Conversation {
  readonly version: number;
  readonly dcid: string;
  readonly scid: string;
  readonly datagramSize: number;
  /** The message, or as much of its start as has arrived. */
  hello = NO_BYTES;
  isWhole = false;
  /** The snap length cut one of its packets, so its hash cannot be checked. */
  isCut = false;
  /** Some of its bytes come from a packet whose hash is wrong. */
  hasWrongHash = false;
  versionNegotiation = false;
  /** Where in the stream the CHLO starts: beyond 0 if the capture lacks an earlier one. */
  private start = Number.POSITIVE_INFINITY;
  private stream: StreamBuffer | undefined = new StreamBuffer();
  /** The pieces from packets with a wrong hash. They wait until the end, since a valid copy may yet come. */
  private unverified: Piece[] = [];

  constructor(datagram: Datagram, { version, dcid, scid }: ClientPacket) {
    super(datagram, datagram);
    this.version = version;
    this.dcid = toHex(dcid);
    this.scid = toHex(scid);
    this.datagramSize = datagram.length;
  }

  get size(): number {
    return this.unverified.reduce((sum, { data }) => sum + data.length, this.stream?.size ?? this.hello.length);
  }

  receive(datagram: Datagram, pieces: readonly Piece[], hasWrongHash: boolean): void {
    if (!this.stream) return;
    this.include(datagram);
    this.isCut ||= datagram.payload.length < datagram.length;
    if (hasWrongHash) {
      const kept = pieces.slice(0, MAX_UNVERIFIED_PIECES - this.unverified.length);
      this.unverified.push(...kept.map(({ offset, data }) => ({ offset, data: copyOf(data) })));
    } else this.add(pieces);
  }

  /** Fills the gaps that the valid packets left. */
  useUnverifiedPieces(): void {
    const { start, hello } = this;
    if (this.unverified.length > 0) this.add(this.unverified.splice(0));
    this.hasWrongHash = this.start !== start || this.hello.length !== hello.length;
  }

  release(): void {
    this.hello = NO_BYTES;
    this.stream = undefined;
  }

  private add(pieces: readonly Piece[]): void {
    if (!this.stream) return;
    this.stream.add(pieces);
    for (const { offset, data } of pieces) if (isChlo(data)) this.start = Math.min(this.start, offset);
    const [[start, end] = []] = this.stream.ranges.within(this.start, Number.POSITIVE_INFINITY);
    if (start !== this.start) return;
    const contiguous = this.stream.buffer.subarray(start, end);
    this.hello = contiguous.subarray(0, messageLength(contiguous));
    this.isWhole = this.hello.length === messageLength(contiguous);
    if (this.isWhole) this.stream = undefined;
  }
}

/** Finds the CHLOs of Google QUIC in UDP datagrams. */
export class GoogleHellos {
  private readonly connections = new Conversations<GoogleConnection>((connection) => this.conclude(connection));
  private readonly onHello: (connection: GoogleConnection) => void;

  /** `onHello` is called when a CHLO is whole, and for the last time when its connection `isFinal`. */
  constructor(onHello: (connection: GoogleConnection) => void) {
    this.onHello = onHello;
  }

  get evicted(): number {
    return this.connections.evicted;
  }

  receive(datagram: Datagram): void {
    const known = this.connections.get(flowOf(datagram));
    if (!known || known.isClient(datagram)) this.receiveFromClient(datagram, known);
    else if (!known.isFinal) {
      if (!known.answered) {
        known.include(datagram);
        known.versionNegotiation = isVersionNegotiation(datagram.payload);
      }
      known.noteAnswer(datagram);
      if (known.isWhole) this.conclude(known);
      this.connections.keep(flowOf(datagram), known, datagram);
    }
  }

  /** Call at the end of the capture. */
  finish(): void {
    this.connections.finish();
  }

  private receiveFromClient(datagram: Datagram, known: GoogleConnection | undefined): void {
    const { payload, length } = datagram;
    if (googleVersionAt(payload, 0, payload.length) === undefined) return;
    const packet = attemptOr(() => openClientPacket(new Reader(payload), payload.length < length), undefined);
    if (!packet) return;
    const pieces = readHandshakePieces(packet);
    const isKnown = known?.version === packet.version && known.dcid === toHex(packet.dcid);
    // A packet that was cut, or whose hash is wrong, may be an encrypted one, whose bytes only look like frames.
    const mustStartChlo = payload.length < length || (packet.hasWrongHash && !isKnown);
    if (!pieces.some(({ data }) => !mustStartChlo || isChlo(data))) return;

    const connection = isKnown ? known : new GoogleConnection(datagram, packet);
    const wasWhole = connection.isWhole;
    connection.receive(datagram, pieces, packet.hasWrongHash);
    this.connections.keep(flowOf(datagram), connection, datagram);
    if (connection.isWhole && !wasWhole && isChlo(connection.hello)) this.onHello(connection);
  }

  private conclude(connection: GoogleConnection): void {
    connection.isFinal = true;
    connection.useUnverifiedPieces();
    if (isChlo(connection.hello)) this.onHello(connection);
    connection.release();
  }
}
