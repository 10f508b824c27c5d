import { originalFrames, whyUnavailable } from "../../db/ingest/original-frames.js";
import { storedHello } from "../../db/query/client-samples.js";
import { captureById } from "../../db/store/captures.js";
import { type Database, statement } from "../../db/store/database.js";
import { FLAGS } from "../../db/store/flags.js";
import { isChlo } from "../../wire/gquic/message.js";
import { messageOnlyTree } from "./dissect-input.js";
import { type DissectOptions, Dissector, hasTree } from "./dissector.js";
import type { FrameTree, HandshakeTrees } from "./model.js";
import { type FrameReader, findRequestFrames } from "./request-frames.js";

interface Place {
  capture_id: number;
  frame: number;
  offset: number;
  frames: string;
  scid: Uint8Array;
  flags: number;
  transport: "tcp" | null;
}

interface StoredOptions extends Pick<DissectOptions, "withKeys" | "keyLog"> {
  /** Whether the frames of the connection's first HTTP/3 requests follow, if a key log opens them. Default: yes. */
  withRequests?: boolean;
}

/** A stored handshake's packets if its capture is still there and unchanged, and otherwise its stored hello. */
export async function dissectStored(database: Database, id: number, options: StoredOptions): Promise<HandshakeTrees> {
  const { hello } = storedHello(database, id);
  const sql =
    "SELECT capture_id, frame, packet_offset AS offset, frames, scid, transport, flags FROM records WHERE id = ?";
  const place = statement<Place>(database, sql).get(id);
  const capture = place && captureById(database, place.capture_id);
  if (!place || !capture) throw new Error(`handshake ${id} has no capture`);

  const stored = (): FrameTree =>
    messageOnlyTree(place.frame, hello, { carrier: place.transport ?? place.scid, keyLog: options.keyLog });
  const reason = await whyUnavailable(database, capture);
  if (reason !== undefined) {
    return { frames: [stored()], notice: `showing the stored hello, not the packets of ${capture.name}: ${reason}` };
  }
  const read: FrameReader = (numbers, onKeyLog) => originalFrames(database, capture, numbers, onKeyLog);
  const dissect = async (shown: number[], unshown: number[] = []): Promise<Dissector> => {
    const transports = { tcp: place.transport === "tcp", gquic: isChlo(hello) };
    const dissector = new Dissector({ ...options, ...transports, withTrees: true, frames: new Set(shown) });
    const numbers = [...new Set([...shown, ...unshown])].sort((a, b) => a - b);
    for await (const frame of read(numbers, (text) => dissector.analysis.scanner.keyLog(text))) dissector.frame(frame);
    return dissector;
  };

  const own = (JSON.parse(place.frames) as number[]).map((distance) => place.frame + distance);
  let dissector = await dissect(own);
  if (options.withRequests !== false && dissector.analysis.decrypted) {
    const { shown, opened } = await findRequestFrames(read, place, options.keyLog);
    if (shown.length > 0) dissector = await dissect([...own, ...shown], opened);
  }
  const frames = dissector.take(true).filter(hasTree);
  if (!(place.flags & FLAGS.continued)) return { frames, notice: null };
  const notice = `the handshake goes on in the file after ${capture.name}, so its stored hello follows the packets`;
  return { frames: [...frames, stored()], notice };
}
