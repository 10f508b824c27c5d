import type { Time } from "../../wire/capture/frame.js";
import type { Flow } from "../../wire/net/flows.js";

/** A UDP datagram that may be QUIC. Its payload is borrowed: copy what must outlive the call it came in. */
export interface Datagram {
  captureId?: number;
  frame: number;
  /** All the frames that it came in, if IP fragmented it. */
  fragments: number[] | undefined;
  /** Whether those overlapped. */
  fragmentsOverlap?: boolean;
  /** Whether it lay behind unknown headers, and was found by a search. */
  wasSearched?: boolean;
  time: Time | null;
  flow: Flow;
  /** Its direction, for AwaitedRoutes. */
  route: number;
  source: string;
  sourcePort: number;
  destination: string;
  destinationPort: number;
  payload: Uint8Array;
  /** On the wire. More than the payload holds if the snap length cut it. */
  length: number;
  /** How many bytes of the frame were captured. */
  capturedLength: number;
}
