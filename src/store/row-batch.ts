import type { Shape } from "../hello/shape.js";
import type { Sender } from "../identify/sender.js";
import { senderOfHandshake } from "../record/record.js";
import type { FoundHandshake } from "../track/handshake.js";
import { decryptedRowOf, rowOf } from "./record-row.js";

/** Handshakes as plain values, which can cross to another thread. Each list has one item for each handshake. */
export interface RowBatch {
  /** As `rowOf` gives them. */
  rows: unknown[][];
  /** An earlier batch or run may have stored it. */
  mayExist: boolean[];
  decrypted: (unknown[] | null)[];
  helloEnds: number[];
  hellos: Uint8Array<ArrayBuffer>;
  /** Those that the rows refer to by index. */
  shapes: Shape[];
  senders: (Sender | null)[];
}

/** Handshakes that start within `storedFrames` may be there from an earlier run. */
export function batchOf(handshakes: readonly FoundHandshake[], captureId: number, storedFrames: number): RowBatch {
  const hellos = Buffer.allocUnsafeSlow(handshakes.reduce((sum, { hello }) => sum + hello.bytes.length, 0));
  const batch: RowBatch = { rows: [], mayExist: [], decrypted: [], helloEnds: [], hellos, shapes: [], senders: [] };
  let end = 0;
  for (const handshake of handshakes) {
    const { shape, bytes } = handshake.hello;
    hellos.set(bytes, end);
    end += bytes.length;
    batch.helloEnds.push(end);
    batch.rows.push(
      rowOf(handshake, captureId, indexIn(batch.shapes, shape), indexIn(batch.senders, senderOfHandshake(handshake))),
    );
    batch.mayExist.push(handshake.isStored || handshake.frame <= storedFrames);
    batch.decrypted.push(handshake.decrypted && decryptedRowOf(handshake.decrypted));
    handshake.isStored = true;
  }
  return batch;
}

/** Adds the item if it is missing. */
function indexIn<T>(items: T[], item: T): number {
  const index = items.indexOf(item);
  return index < 0 ? items.push(item) - 1 : index;
}
