import { originalFrames, whyUnavailable } from "../ingest/original-frames.js";
import { storedHello } from "../query/specimens.js";
import { captureById } from "../store/captures.js";
import { type Database, statement } from "../store/database.js";
import { bareTree } from "./dissect-input.js";
import { type DissectOptions, Dissector, hasTree } from "./dissector.js";
import type { HandshakeTrees } from "./model.js";

interface Place {
  capture_id: number;
  frame: number;
  frames: string;
  scid: Uint8Array;
}

/** A stored handshake's packets if its capture is still there and unchanged, and otherwise its stored hello. */
export async function dissectStored(
  database: Database,
  id: number,
  options: Pick<DissectOptions, "withKeys" | "keyLog">,
): Promise<HandshakeTrees> {
  const { hello } = storedHello(database, id);
  const place = statement<Place>(database, "SELECT capture_id, frame, frames, scid FROM records WHERE id = ?").get(id);
  const capture = place && captureById(database, place.capture_id);
  if (!place || !capture) throw new Error(`handshake ${id} has no capture`);

  const reason = await whyUnavailable(database, capture);
  if (reason !== undefined) {
    const notice = `showing the stored hello, not the packets of ${capture.name}: ${reason}`;
    return { frames: [bareTree(place.frame, hello, undefined, place.scid)], notice };
  }
  const numbers = (JSON.parse(place.frames) as number[])
    .map((distance) => place.frame + distance)
    .sort((a, b) => a - b);
  const dissector = new Dissector({ ...options, withTrees: true });
  for await (const frame of originalFrames(database, capture, numbers, (text) => dissector.keyLog(text))) {
    dissector.frame(frame);
  }
  return { frames: dissector.take(true).filter(hasTree), notice: null };
}
