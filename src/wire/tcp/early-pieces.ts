import type { TcpPiece } from "./piece.js";

const SLOTS = 1 << 16;
const MAX_PIECES_PER_DIRECTION = 16;
const CLOSED = 255;
const RING_LENGTH = 4096;
/** A jumbo frame's payload. What offloading has joined into more than this was in order. */
const MAX_PAYLOAD = 9000;

interface Held {
  direction: number;
  piece: TcpPiece;
  buffer: Uint8Array;
  previous: number;
}

/**
 * The end of a hello may arrive before its start, and looks like any other data. So the first few payloads of every
 * direction go into a ring, where the start finds them. A direction is known by a hash alone, so that other
 * connections need no state of their own; a piece that is mistaken must also fit in sequence to do any harm.
 */
export class EarlyPieces {
  private readonly directions = new Int32Array(SLOTS);
  private readonly counts = new Uint8Array(SLOTS);
  /** Where in the ring each slot's last piece is. */
  private readonly latest = new Uint16Array(SLOTS);
  private readonly ring: Held[] = [];
  private next = 0;

  wants(direction: number): boolean {
    const slot = direction & (SLOTS - 1);
    return this.directions[slot] !== direction || this.counts[slot] < MAX_PIECES_PER_DIRECTION;
  }

  /** A new connection begins. */
  reset(direction: number): void {
    this.directions[direction & (SLOTS - 1)] = direction;
    this.counts[direction & (SLOTS - 1)] = 0;
  }

  /** Its hello has been read, so no more is wanted until a new connection begins. */
  close(direction: number): void {
    const slot = direction & (SLOTS - 1);
    this.directions[slot] = direction;
    this.counts[slot] = CLOSED;
  }

  /** Copies the piece's payload. */
  add(direction: number, piece: TcpPiece): void {
    const slot = direction & (SLOTS - 1);
    if (this.directions[slot] !== direction) this.reset(direction);
    this.counts[slot]++;
    const { length } = piece.payload;
    if (length > MAX_PAYLOAD) return;
    let buffer = this.ring[this.next]?.buffer;
    if (!buffer || buffer.length < length) buffer = new Uint8Array(length > 1500 ? MAX_PAYLOAD : 1500);
    buffer.set(piece.payload);
    piece.payload = buffer.subarray(0, length);
    this.ring[this.next] = { direction, piece, buffer, previous: this.latest[slot] };
    this.latest[slot] = this.next;
    this.next = (this.next + 1) % RING_LENGTH;
  }

  /** What the ring still has of a direction, oldest first. The payloads last until the next `add`. */
  take(direction: number): TcpPiece[] {
    const slot = direction & (SLOTS - 1);
    const pieces: TcpPiece[] = [];
    const count = this.directions[slot] === direction && this.counts[slot] !== CLOSED ? this.counts[slot] : 0;
    let held = this.ring[this.latest[slot]];
    for (; pieces.length < count && held?.direction === direction; held = this.ring[held.previous]) {
      pieces.unshift(held.piece);
    }
    this.reset(direction);
    return pieces;
  }
}
