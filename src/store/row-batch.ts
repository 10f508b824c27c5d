import type { Shape } from "../hello/shape.js";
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
}

/** Handshakes that start within `storedFrames` may be there from an earlier run. */
export function batchOf(handshakes: readonly FoundHandshake[], captureId: number, storedFrames: number): RowBatch {
  const hellos = Buffer.allocUnsafeSlow(handshakes.reduce((sum, { hello }) => sum + hello.bytes.length, 0));
  const batch: RowBatch = { rows: [], mayExist: [], decrypted: [], helloEnds: [], hellos, shapes: [] };
  const shapeIndexes = new Map<Shape, number>();
  let end = 0;
  for (const handshake of handshakes) {
    const { shape, bytes } = handshake.hello;
    if (!shapeIndexes.has(shape)) shapeIndexes.set(shape, batch.shapes.push(shape) - 1);
    hellos.set(bytes, end);
    end += bytes.length;
    batch.helloEnds.push(end);
    batch.rows.push(rowOf(handshake, captureId, shapeIndexes.get(shape) ?? 0));
    batch.mayExist.push(handshake.isStored || handshake.frame <= storedFrames);
    batch.decrypted.push(handshake.decrypted && decryptedRowOf(handshake.decrypted));
    handshake.isStored = true;
  }
  return batch;
}
