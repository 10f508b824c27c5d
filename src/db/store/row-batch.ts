import { senderOfHandshake } from "../../analysis/record/record.js";
import type { FoundHandshake } from "../../analysis/track/handshake.js";
import { asBuffer, fromHex } from "../../base/bytes/bytes.js";
import type { FindingId } from "../../identity/hello/findings.js";
import { summarizeHello } from "../../identity/hello/summary.js";
import { Packing } from "../../identity/identify/packing.js";
import { senderOf } from "../../identity/identify/sender.js";
import { type HelloColumns, helloColumnsOf } from "./hello-columns.js";
import { addExchangeColumns, decryptedRowOf, EXCHANGE_COLUMNS } from "./record-row.js";

/** `known`: an earlier batch or run may have stored it. `updateOnly`: if none has, it is no handshake of its own. */
export type Storing = "new" | "known" | "updateOnly";

/** What earlier runs have stored, by capture id. A handshake that starts within so many frames is `known`, or `updateOnly`. */
export type Earlier = Map<number | undefined, { storedFrames: number; updateOnlyFrames: number }>;

/** What few rows have. */
interface Extras {
  storing: Storing;
  decrypted: unknown[] | null;
  findings: FindingId[] | undefined;
  /** For a hello that its bytes do not tell all about: one with gaps, or one that came over another transport. */
  hello: HelloColumns | undefined;
}

/** Handshakes as plain values, which can cross to another thread. */
export interface RowBatch {
  /** The EXCHANGE_COLUMNS of each in turn. */
  values: unknown[];
  hellos: Uint8Array;
  helloEnds: number[];
  /** By index. */
  extras: Map<number, Extras>;
}

/** `roomFor` lends the buffer for the hellos. */
export function batchOf(
  handshakes: readonly FoundHandshake[],
  earlier: Earlier,
  roomFor: (bytes: number) => Uint8Array,
): RowBatch {
  const bytesOf = (handshake: FoundHandshake): Uint8Array => handshake.message ?? handshake.hello.bytes;
  const hellos = asBuffer(roomFor(handshakes.reduce((sum, handshake) => sum + bytesOf(handshake).length, 0)));
  const batch: RowBatch = { values: [], hellos, helloEnds: [], extras: new Map() };
  let end = 0;
  for (const handshake of handshakes) {
    const { message, findings, decrypted } = handshake;
    const storing = storingOf(handshake, earlier);
    if (storing !== "new" || decrypted || findings || !message) {
      const hello = message ? undefined : helloColumnsOf(handshake.hello, senderOfHandshake(handshake), findings);
      batch.extras.set(batch.helloEnds.length, {
        storing,
        decrypted: decrypted && decryptedRowOf(decrypted),
        findings,
        hello,
      });
    }
    const bytes = bytesOf(handshake);
    if (bytes.length > 0) hellos.fill(bytes, end, end + bytes.length); // `set` copies to shared memory byte by byte
    end += bytes.length;
    batch.helloEnds.push(end);
    addExchangeColumns(batch.values, handshake);
    handshake.isStored = true;
  }
  return batch;
}

function storingOf({ kind, captureId, frame, isStored }: FoundHandshake, earlier: Earlier): Storing {
  const stored = earlier.get(captureId);
  if (stored && frame <= stored.updateOnlyFrames && kind === "ietf") return "updateOnly";
  return isStored || (stored && frame <= stored.storedFrames) ? "known" : "new";
}

const [DCID, SCID, TOKEN, SIZE, PACKING] = ["dcid", "scid", "token_length", "datagram_size", "packing"].map((name) =>
  EXCHANGE_COLUMNS.indexOf(name),
);

/** The hello of one of a batch's rows, and the columns that follow from it. */
export function helloIn(
  { values, hellos, helloEnds, extras }: RowBatch,
  index: number,
): { bytes: Uint8Array; columns: HelloColumns } {
  const start = index === 0 ? 0 : helloEnds[index - 1];
  const bytes = Buffer.from(hellos.buffer, hellos.byteOffset + start, helloEnds[index] - start);
  const extra = extras.get(index);
  if (extra?.hello) return { bytes, columns: extra.hello };

  const at = index * EXCHANGE_COLUMNS.length;
  const scid = fromHex(values[at + SCID] as string);
  const hello = summarizeHello(bytes, scid);
  const sender = senderOf(hello, {
    dcidLength: (values[at + DCID] as string).length / 2,
    scidLength: scid.length,
    token: values[at + TOKEN] !== null,
    datagramSize: values[at + SIZE] as number,
    packing: Packing.parse(values[at + PACKING] as string | null),
  });
  return { bytes, columns: helloColumnsOf(hello, sender, extra?.findings) };
}
