import { type CapturedFrame, timeOf } from "../capture/frame.js";
import type { Arrival } from "../net/conversations.js";
import { TCP_SYN, type TcpSegment } from "../net/tcp.js";

/** A segment's payload, which is borrowed, and its place in the stream. */
export interface TcpPiece extends Arrival {
  sequence: number;
  payload: Uint8Array;
  /** By the snap length. */
  isCut: boolean;
}

export function pieceOf(
  { sequence, flags, payload, length }: TcpSegment,
  frame: CapturedFrame,
  fragments?: number[],
): TcpPiece {
  return {
    frame: frame.number,
    fragments,
    time: timeOf(frame),
    sequence: flags & TCP_SYN ? sequence + 1 : sequence, // with TCP Fast Open: the SYN itself takes up a number
    payload,
    isCut: payload.length < length,
  };
}
