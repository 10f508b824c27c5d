import type { Shape } from "../hello/shape.js";
import type { Sender } from "../identify/sender.js";
import { senderOfHandshake } from "../record/record.js";
import type { FoundHandshake } from "../track/handshake.js";
import { decryptedRowOf, rowOf } from "./record-row.js";

/** `known`: an earlier batch or run may have stored it. `settled`: if none has, it is no handshake of its own. */
export type Storing = "new" | "known" | "settled";

/** What earlier runs have stored, by capture id. A handshake that starts within so many frames is `known`, or `settled`. */
export type Earlier = Map<number | undefined, { storedFrames: number; settledFrames: number }>;

/** Handshakes as plain values, which can cross to another thread. Each list has one item for each handshake. */
export interface RowBatch {
  /** As `rowOf` gives them. */
  rows: unknown[][];
  storing: Storing[];
  decrypted: (unknown[] | null)[];
  helloEnds: number[];
  hellos: Uint8Array;
  /** Those that the rows refer to by index. */
  shapes: Shape[];
  senders: (Sender | null)[];
}

/** `roomFor` lends the buffer for the hellos. */
export function batchOf(
  handshakes: readonly FoundHandshake[],
  earlier: Earlier,
  roomFor: (bytes: number) => Uint8Array,
): RowBatch {
  const hellos = roomFor(handshakes.reduce((sum, { hello }) => sum + hello.bytes.length, 0));
  const batch: RowBatch = { rows: [], storing: [], decrypted: [], helloEnds: [], hellos, shapes: [], senders: [] };
  let end = 0;
  for (const handshake of handshakes) {
    const { shape, bytes } = handshake.hello;
    hellos.set(bytes, end);
    end += bytes.length;
    batch.helloEnds.push(end);
    batch.rows.push(
      rowOf(handshake, indexIn(batch.shapes, shape), indexIn(batch.senders, senderOfHandshake(handshake))),
    );
    batch.storing.push(storingOf(handshake, earlier));
    batch.decrypted.push(handshake.decrypted && decryptedRowOf(handshake.decrypted));
    handshake.isStored = true;
  }
  return batch;
}

function storingOf({ kind, captureId, frame, isStored }: FoundHandshake, earlier: Earlier): Storing {
  const { storedFrames = 0, settledFrames = 0 } = earlier.get(captureId) ?? {};
  if (frame <= settledFrames && kind === "ietf") return "settled";
  return isStored || frame <= storedFrames ? "known" : "new";
}

/** Adds the item if it is missing. */
function indexIn<T>(items: T[], item: T): number {
  const index = items.indexOf(item);
  return index < 0 ? items.push(item) - 1 : index;
}
