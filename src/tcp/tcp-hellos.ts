import { uint32At } from "../bytes/bytes.js";
import type { Frame } from "../capture/frame.js";
import { Conversations, type Endpoints } from "../net/conversations.js";
import { FlowCache } from "../net/flows.js";
import type { IpHeader } from "../net/ip.js";
import { TCP_SYN, type TcpSegment } from "../net/tcp.js";
import { EarlyPieces } from "./early-pieces.js";
import { type Piece, pieceOf } from "./piece.js";
import { RECORD_HEADER_LENGTH } from "./record-stream.js";
import { mayStartHello, TlsConnection } from "./tls-connection.js";

const WATCH_SLOTS = 1 << 16;

/**
 * Finds TLS ClientHellos in TCP segments by their bytes, on any port and with or without a SYN. A segment of bulk data
 * costs a hash of its endpoints and two array look-ups.
 */
export class TcpHellos {
  private readonly connections = new Conversations<TlsConnection>((connection) => this.conclude(connection));
  private readonly onHello: (connection: TlsConnection) => void;
  private readonly flows = new FlowCache();
  private readonly early = new EarlyPieces();
  /** By the hash of a flow, how many connections want its segments. */
  private readonly watched = new Uint32Array(WATCH_SLOTS);

  /** `onHello` is called when a hello is whole, and for the last time when its connection `isFinal`. */
  constructor(onHello: (connection: TlsConnection) => void) {
    this.onHello = onHello;
  }

  get evicted(): number {
    return this.connections.evicted;
  }

  /** `fragments` are the frames that the segment came in, if IP fragmented it. */
  receive(segment: TcpSegment, frame: Frame, fragments?: number[]): void {
    const { ip, payload, flags } = segment;
    if (payload.length === 0 && !(flags & TCP_SYN)) return;
    const source = hashOfEnd(ip, ip.addressAt, segment.sourcePort);
    const destination = hashOfEnd(ip, ip.addressAt + ip.addressLength, segment.destinationPort);
    const direction = (source + Math.imul(destination, 3)) | 0;
    if (flags & TCP_SYN) this.early.reset(direction);
    if (payload.length === 0) return;

    const flowHash = (source + destination) & (WATCH_SLOTS - 1);
    const mayMatter = this.watched[flowHash] > 0 || mayStartHello(payload);
    if (!mayMatter && !this.early.wants(direction)) return;
    const piece = pieceOf(segment, frame, fragments);
    if (mayMatter && this.follow(segment, piece, flowHash, direction)) return;
    if (this.early.wants(direction)) this.early.add(direction, piece);
  }

  /** Call at the end of the capture. */
  finish(): void {
    this.connections.finish();
  }

  /** Returns whether a connection had a place for the piece. */
  private follow(segment: TcpSegment, piece: Piece, flowHash: number, direction: number): boolean {
    const { ip, sourcePort, destinationPort } = segment;
    const { key, addresses } = this.flows.lookUp(ip, sourcePort, destinationPort);
    const [source, destination] = this.flows.sender === 0 ? addresses : addresses.toReversed();
    const endpoints = { source, sourcePort, destination, destinationPort };
    let connection = this.connections.get(key);
    let wasWhole = connection?.isWhole;
    let isPlaced = true;

    if (startsHello(piece, endpoints, connection)) {
      connection = new TlsConnection(piece, endpoints, flowHash);
      wasWhole = false;
      this.watched[flowHash]++;
      for (const each of [piece, ...this.early.take(direction)]) connection.receiveFromClient(each);
    } else if (!connection || connection.isFinal) return false;
    else if (connection.isClient(endpoints)) connection.receiveFromClient(piece);
    else {
      isPlaced = connection.receiveFromServer(piece);
      if (isPlaced) for (const each of this.early.take(direction)) connection.receiveFromServer(each);
    }

    if (connection.isSettled) this.conclude(connection);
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

function startsHello(piece: Piece, endpoints: Endpoints, known: TlsConnection | undefined): boolean {
  if (!mayStartHello(piece.payload)) return false;
  if (!known) return true;
  // From the server, a record header by itself is the start of its own hello.
  return known.isClient(endpoints) ? !known.owns(piece) : piece.payload.length > RECORD_HEADER_LENGTH;
}

function hashOfEnd({ data, addressLength }: IpHeader, addressAt: number, port: number): number {
  let hash = Math.imul(port, 0x85ebca6b);
  for (let at = addressAt; at < addressAt + addressLength; at += 4) {
    hash = Math.imul(hash ^ uint32At(data, at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}
