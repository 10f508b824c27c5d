import { uint16At } from "../../base/bytes/bytes.js";
import type { CapturedFrame } from "../capture/frame.js";
import { Conversations, type Endpoints } from "../net/conversations.js";
import { FlowCache } from "../net/flows.js";
import { TCP_SYN, type TcpSegment } from "../net/tcp.js";
import { EarlyPieces } from "./early-pieces.js";
import { FLOW_HASHES, FlowHash } from "./flow-hash.js";
import { pieceOf, type TcpPiece } from "./piece.js";
import { HANDSHAKE, RECORD_HEADER_LENGTH } from "./record-stream.js";
import { mayStartHello, TlsConnection } from "./tls-connection.js";

/** After Ethernet, and IPv4 without options. */
const PLAIN_TCP_AT = 14 + 20;
const MIN_HEADER_LENGTH = 20;

/**
 * Finds TLS ClientHellos in TCP segments by their bytes, on any port and with or without a SYN. A segment of bulk data
 * costs a hash of its endpoints and two array look-ups.
 */
export class TcpHellos {
  private readonly connections = new Conversations<TlsConnection>((connection) => this.conclude(connection));
  private readonly onHello: (connection: TlsConnection) => void;
  private readonly flows = new FlowCache();
  private readonly hash = new FlowHash();
  private readonly early = new EarlyPieces();
  /** By the hash of a flow, how many connections want its segments. */
  private readonly watched = new Uint32Array(FLOW_HASHES);

  /** `onHello` is called when a hello is whole, and for the last time when its connection `isFinal`. */
  constructor(onHello: (connection: TlsConnection) => void) {
    this.onHello = onHello;
  }

  get evicted(): number {
    return this.connections.evicted;
  }

  /**
   * The fast path past bulk data, for a frame that `plainUdpPayloadOffset` calls a TCP_FRAME: whether `receive` would do nothing
   * with its segment. A test compares the two.
   */
  ignoresPlainFrame({ data, start, end }: CapturedFrame): boolean {
    const tcp = start + PLAIN_TCP_AT;
    const payloadAt = tcp + (data[tcp + 12] >> 4) * 4;
    if (payloadAt < tcp + MIN_HEADER_LENGTH || payloadAt > end || data[tcp + 13] & TCP_SYN) return false;
    if (payloadAt === end) return true;
    const { forward, either } = this.hash.fill(data, tcp - 8, 4, uint16At(data, tcp), uint16At(data, tcp + 2));
    return data[payloadAt] !== HANDSHAKE && this.watched[either] === 0 && !this.early.wants(forward);
  }

  /** `fragments` are the frames that the segment came in, if IP fragmented it. */
  receive(segment: TcpSegment, frame: CapturedFrame, fragments?: number[]): void {
    const { ip, sourcePort, destinationPort, payload, flags } = segment;
    const { forward, either } = this.hash.fill(ip.data, ip.addressAt, ip.addressLength, sourcePort, destinationPort);
    if (flags & TCP_SYN) this.early.reset(forward);
    if (payload.length === 0) return;
    const mayMatter = this.watched[either] > 0 || mayStartHello(payload);
    if (!mayMatter && !this.early.wants(forward)) return;
    const piece = pieceOf(segment, frame, fragments);
    if (mayMatter && this.follow(segment, piece)) return;
    if (this.early.wants(forward)) this.early.add(forward, piece);
  }

  /** Call at the end of the capture. */
  finish(): void {
    this.connections.finish();
  }

  /** Returns whether a connection took the piece. */
  private follow(segment: TcpSegment, piece: TcpPiece): boolean {
    const { forward, backward, either } = this.hash;
    const { ip, sourcePort, destinationPort } = segment;
    const { key, addresses } = this.flows.lookUp(ip, sourcePort, destinationPort);
    const [source, destination] = this.flows.sender === 0 ? addresses : addresses.toReversed();
    const endpoints = { source, sourcePort, destination, destinationPort };
    let connection = this.connections.get(key);
    let wasWhole = connection?.isWhole;
    let isPlaced = true;

    if (startsHello(piece, endpoints, connection)) {
      connection = new TlsConnection(piece, endpoints, either);
      wasWhole = false;
      this.watched[either]++;
      for (const each of [piece, ...this.early.take(forward)]) connection.receiveFromClient(each);
    } else if (!connection || connection.isFinal) return false;
    else if (connection.isClient(endpoints)) connection.receiveFromClient(piece);
    else {
      isPlaced = connection.receiveFromServer(piece);
      if (isPlaced) for (const each of this.early.take(forward)) connection.receiveFromServer(each);
    }

    if (connection.needsNoMoreSegments) {
      if (connection.isWhole) for (const direction of [forward, backward]) this.early.close(direction);
      this.conclude(connection);
    }
    this.connections.keep(key, connection, piece);
    if (connection.isWhole && !wasWhole && connection.isTls) this.onHello(connection);
    return isPlaced;
  }

  private conclude(connection: TlsConnection): void {
    connection.isFinal = true;
    this.watched[connection.flowHash]--;
    if (connection.isTls) this.onHello(connection);
    connection.release();
  }
}

function startsHello(piece: TcpPiece, endpoints: Endpoints, known: TlsConnection | undefined): boolean {
  if (!mayStartHello(piece.payload)) return false;
  if (!known) return true;
  // From the server, a record header by itself is the start of its own hello.
  return known.isClient(endpoints) ? !known.isOwnHello(piece) : piece.payload.length > RECORD_HEADER_LENGTH;
}
