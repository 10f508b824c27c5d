import { Analysis } from "../../analysis/track/analysis.js";
import type { CapturedFrame } from "../../wire/capture/frame.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { Http3Follower } from "./http3-follower.js";

/** A connection can go on for gigabytes, and whoever asked for its handshake is waiting. */
const MAX_FRAMES_READ = 50_000;
const MAX_FRAMES_DECRYPTED = 5000;
const MAX_FRAMES_SHOWN = 64;

export interface RequestFrames {
  /** The numbers of the frames that complete HTTP/3 field sections. */
  shown: number[];
  /** Those of all the connection's frames that were opened: what it takes to decode the former. */
  opened: number[];
}

export type FrameReader = (
  numbers: Iterable<number>,
  onKeyLog: (text: Uint8Array) => void,
) => AsyncIterable<CapturedFrame>;

/** Reads on from the first packet of a connection, to find its first requests and responses. */
export async function findRequestFrames(
  read: FrameReader,
  first: { frame: number; offset: number },
  keyLog: KeyLog | undefined,
): Promise<RequestFrames> {
  const follower = new Http3Follower();
  const [shown, opened] = [new Set<number>(), new Set<number>()];
  const { scanner } = new Analysis({
    keyLog,
    wantsOpened: ({ frame, offset }) => frame === first.frame && offset === first.offset,
    onOpened(packet, session) {
      const { frame, fragments = [frame] } = packet.datagram;
      for (const number of fragments) opened.add(number);
      if (follower.receive(packet, session).elements.some(({ lines }) => lines)) shown.add(frame);
    },
  });
  const numbers = Array.from({ length: MAX_FRAMES_READ }, (_, distance) => first.frame + distance);
  for await (const frame of read(numbers, (text) => scanner.keyLog(text))) {
    scanner.frame(frame);
    if (shown.size >= MAX_FRAMES_SHOWN || opened.size >= MAX_FRAMES_DECRYPTED) break;
  }
  return { shown: [...shown], opened: [...opened] };
}
