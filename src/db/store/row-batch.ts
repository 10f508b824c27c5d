import { senderOfHandshake } from "../../analysis/record/record.js";
import type { FoundHandshake } from "../../analysis/track/handshake.js";
import { asBuffer, fromHex } from "../../base/bytes/bytes.js";
import { type FindingId, joinFindings } from "../../identity/hello/findings.js";
import { type HelloSummary, summarizeHello } from "../../identity/hello/summary.js";
import { Packing } from "../../identity/identify/packing.js";
import { type Sender, senderOf } from "../../identity/identify/sender.js";
import { DECRYPTED_COLUMNS, HELLO_COLUMNS, namesOf, PACKET_COLUMNS } from "./row-layout.js";

/** `known`: an earlier batch or run may have stored it. `updateOnly`: if none has, it is no handshake of its own. */
export type Storing = "new" | "known" | "updateOnly";

/** What earlier runs have stored, by capture id. A handshake that starts within so many frames is `known`, or `updateOnly`. */
export type Earlier = Map<number | undefined, { storedFrames: number; updateOnlyFrames: number }>;

/** What few rows have. */
interface Extras {
  storing: Storing;
  decrypted: unknown[] | null;
  findings: FindingId[] | undefined;
  /** The HELLO_COLUMNS, where the bytes are not enough: the hello has gaps, or came over another transport. */
  hello: unknown[] | undefined;
}

/** Handshakes as plain values, which can cross to another thread. */
export interface RowBatch {
  /** The PACKET_COLUMNS of each in turn. */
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
      batch.extras.set(batch.helloEnds.length, {
        storing,
        decrypted: decrypted && DECRYPTED_COLUMNS.map(({ of }) => of(handshake)),
        findings,
        hello: message ? undefined : helloValues(handshake.hello, senderOfHandshake(handshake), findings),
      });
    }
    const bytes = bytesOf(handshake);
    if (bytes.length > 0) hellos.fill(bytes, end, end + bytes.length); // `set` copies to shared memory byte by byte
    end += bytes.length;
    batch.helloEnds.push(end);
    for (const { of } of PACKET_COLUMNS) batch.values.push(of(handshake));
    handshake.isStored = true;
  }
  return batch;
}

function storingOf({ kind, captureId, frame, isStored }: FoundHandshake, earlier: Earlier): Storing {
  const stored = earlier.get(captureId);
  if (stored && frame <= stored.updateOnlyFrames && kind === "ietf") return "updateOnly";
  return isStored || (stored && frame <= stored.storedFrames) ? "known" : "new";
}

function helloValues(hello: HelloSummary, sender: Sender | null, ofPackets: FindingId[] | undefined): unknown[] {
  const parsed = { hello, sender, findings: joinFindings(ofPackets, hello.findings) };
  return HELLO_COLUMNS.map(({ of }) => of(parsed));
}

const [DCID, SCID, TOKEN, SIZE, PACKING] = ["dcid", "scid", "token_length", "datagram_size", "packing"].map((name) =>
  namesOf(PACKET_COLUMNS).indexOf(name),
);

/** One of a batch's rows: its hello, and the values of its PACKET_COLUMNS and HELLO_COLUMNS. */
export function rowIn({ values, hellos, helloEnds, extras }: RowBatch, index: number): [Uint8Array, unknown[]] {
  const start = index === 0 ? 0 : helloEnds[index - 1];
  const bytes = Buffer.from(hellos.buffer, hellos.byteOffset + start, helloEnds[index] - start);
  const row = values.slice(index * PACKET_COLUMNS.length, (index + 1) * PACKET_COLUMNS.length);
  const extra = extras.get(index);
  if (extra?.hello) return [bytes, row.concat(extra.hello)];

  const scid = fromHex(row[SCID] as string);
  const hello = summarizeHello(bytes, scid);
  const sender = senderOf(hello, {
    dcidLength: (row[DCID] as string).length / 2,
    scidLength: scid.length,
    token: row[TOKEN] !== null,
    datagramSize: row[SIZE] as number,
    packing: Packing.parse(row[PACKING] as string | null),
  });
  return [bytes, row.concat(helloValues(hello, sender, extra?.findings))];
}
