import { parsedHelloOf } from "../../analysis/record/record.js";
import type { FoundHandshake, Handshake } from "../../analysis/track/handshake.js";
import { packHandshake } from "../../analysis/track/packed-connection.js";
import { asBuffer, NO_BYTES } from "../../base/bytes/bytes.js";
import { Writer } from "../../base/bytes/writer.js";
import type { FindingId } from "../../identity/hello/findings.js";
import { DECRYPTED_COLUMNS, helloValuesOf } from "./row-layout.js";

/**
 * How a row is stored. `known`: an earlier batch or run may have stored it. `updateOnly`: if none has, it is no handshake
 * of its own. `withoutHello`: only what its later packets showed has changed. `withdrawn`: it was part of another.
 */
export type Storing = "new" | "known" | "updateOnly" | "withoutHello" | "withdrawn";

export const needsHello = (storing: Storing): boolean => storing !== "withoutHello" && storing !== "withdrawn";

/** What earlier runs have stored, by capture id. A handshake that starts within so many frames is `known`, or `updateOnly`. */
export type Earlier = Map<number | undefined, { storedFrames: number; updateOnlyFrames: number }>;

/** What few rows have. */
export interface Extras {
  storing: Storing;
  decrypted?: unknown[] | null;
  /** For a row that comes `withoutHello`. */
  findings?: FindingId[];
  /** The HELLO_COLUMNS, where the bytes are not enough: the hello has gaps, or came over another transport. */
  hello?: unknown[];
}

/** Handshakes in a form that can cross to another thread. */
export interface RowBatch {
  count: number;
  /** For each, the packed handshake and the length of its hello. From `hellosAt` on, the hellos. */
  bytes: Uint8Array;
  hellosAt: number;
  /** By index, in its order. */
  extras: Map<number, Extras>;
}

export const MAX_BATCH_ROWS = 256;

/** Collects a batch. A handshake's values are taken at once, since it may change. */
export class BatchBuilder {
  private readonly rows = new Writer();
  private hellos: Uint8Array[] = [];
  private extras = new Map<number, Extras>();

  get length(): number {
    return this.hellos.length;
  }

  add(handshake: Handshake, earlier: Earlier): void {
    const { message, findings, decrypted } = handshake;
    const storing = storingOf(handshake, earlier);
    const summary = needsHello(storing) && !message ? handshake.summary : undefined;
    if (storing !== "new" || decrypted || summary) {
      this.extras.set(this.length, {
        storing,
        decrypted: decrypted && DECRYPTED_COLUMNS.map(({ of }) => of(handshake)),
        findings,
        hello: summary && helloValuesOf(parsedHelloOf(handshake as FoundHandshake)),
      });
    }
    const hello = (needsHello(storing) && (message ?? summary?.bytes)) || NO_BYTES;
    this.hellos.push(hello);
    packHandshake(this.rows, handshake);
    this.rows.varint(hello.length);
  }

  /** `roomFor` lends the buffer. The builder starts over. */
  take(roomFor: (bytes: number) => Uint8Array): RowBatch {
    const { rows, hellos, extras } = this;
    const parts = [rows.finish(), ...hellos];
    const bytes = asBuffer(roomFor(parts.reduce((sum, { length }) => sum + length, 0)));
    let end = 0;
    for (const part of parts) {
      if (part.length > 0) bytes.fill(part, end, end + part.length); // `set` copies to shared memory byte by byte
      end += part.length;
    }
    [rows.length, this.hellos, this.extras] = [0, [], new Map()];
    return { count: hellos.length, bytes, hellosAt: parts[0].length, extras };
  }
}

function storingOf(handshake: Handshake, earlier: Earlier): Storing {
  const { kind, captureId, frame, wasReported } = handshake;
  if (handshake.isAbsorbed) return "withdrawn";
  if (wasReported && !handshake.hasNewHello) return "withoutHello";
  const stored = earlier.get(captureId);
  if (stored && frame <= stored.updateOnlyFrames && kind === "ietf") return "updateOnly";
  return wasReported || (stored && frame <= stored.storedFrames) ? "known" : "new";
}
