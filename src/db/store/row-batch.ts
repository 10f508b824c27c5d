import { senderOfHandshake } from "../../analysis/record/record.js";
import type { FoundHandshake, Handshake } from "../../analysis/track/handshake.js";
import { asBuffer, fromHex, NO_BYTES } from "../../base/bytes/bytes.js";
import { type FindingId, joinFindings } from "../../identity/hello/findings.js";
import { type HelloSummary, summarizeHello } from "../../identity/hello/summary.js";
import { Packing } from "../../identity/identify/packing.js";
import { type Sender, senderOf } from "../../identity/identify/sender.js";
import { type PackedValues, unpack, ValuePacker } from "./packed-values.js";
import { DECRYPTED_COLUMNS, HELLO_COLUMNS, namesOf, PACKET_COLUMNS } from "./row-layout.js";

/**
 * How a row is stored. `known`: an earlier batch or run may have stored it. `updateOnly`: if none has, it is no handshake
 * of its own. `withoutHello`: only what its later packets showed has changed. `withdrawn`: it was part of another.
 */
export type Storing = "new" | "known" | "updateOnly" | "withoutHello" | "withdrawn";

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
  values: PackedValues;
  hellos: Uint8Array;
  helloEnds: number[];
  /** By index. */
  extras: Map<number, Extras>;
}

// Columns differ in their members, which makes it slow to look `of` up in each.
const PACKET_GETTERS = PACKET_COLUMNS.map(({ of }) => of);
const HELLO_GETTERS = HELLO_COLUMNS.map(({ of }) => of);

/** Collects a batch. A handshake's values are taken at once, since it may change. */
export class BatchBuilder {
  private readonly values = new ValuePacker();
  private hellos: Uint8Array[] = [];
  private extras = new Map<number, Extras>();

  get length(): number {
    return this.hellos.length;
  }

  add(handshake: Handshake, earlier: Earlier): void {
    const { message, findings, decrypted } = handshake;
    const storing = storingOf(handshake, earlier);
    const needsHello = storing !== "withoutHello" && storing !== "withdrawn";
    const summary = needsHello && !message ? handshake.summary : undefined;
    if (storing !== "new" || decrypted || findings || summary) {
      this.extras.set(this.length, {
        storing,
        decrypted: decrypted && DECRYPTED_COLUMNS.map(({ of }) => of(handshake)),
        findings,
        hello: summary && helloValues(summary, senderOfHandshake(handshake as FoundHandshake), findings),
      });
    }
    this.hellos.push((needsHello && (message ?? summary?.bytes)) || NO_BYTES);
    for (let at = 0; at < PACKET_GETTERS.length; at++) this.values.add(PACKET_GETTERS[at](handshake));
  }

  /** `roomFor` lends the buffer for the hellos. The builder starts over. */
  take(roomFor: (bytes: number) => Uint8Array): RowBatch {
    const { extras } = this;
    const hellos = asBuffer(roomFor(this.hellos.reduce((sum, { length }) => sum + length, 0)));
    let end = 0;
    const helloEnds = this.hellos.map((bytes) => {
      if (bytes.length > 0) hellos.fill(bytes, end, end + bytes.length); // `set` copies to shared memory byte by byte
      end += bytes.length;
      return end;
    });
    [this.hellos, this.extras] = [[], new Map()];
    return { values: this.values.take(), hellos, helloEnds, extras };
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

function helloValues(hello: HelloSummary, sender: Sender | null, ofPackets: FindingId[] | undefined): unknown[] {
  const parsed = { hello, sender, findings: joinFindings(ofPackets, hello.findings) };
  return HELLO_GETTERS.map((of) => of(parsed));
}

const [DCID, SCID, TOKEN, SIZE, PACKING] = ["dcid", "scid", "token_length", "datagram_size", "packing"].map((name) =>
  namesOf(PACKET_COLUMNS).indexOf(name),
);

/** A batch as the writer reads it. */
export class BatchRows {
  readonly length: number;
  readonly extras: RowBatch["extras"];
  private readonly values: unknown[];
  private readonly hellos: Uint8Array;
  private readonly helloEnds: number[];

  constructor({ values, hellos, helloEnds, extras }: RowBatch) {
    this.length = helloEnds.length;
    this.extras = extras;
    this.values = unpack(values);
    this.hellos = asBuffer(hellos);
    this.helloEnds = helloEnds;
  }

  helloOf(index: number): Uint8Array {
    const start = index === 0 ? 0 : this.helloEnds[index - 1];
    return this.hellos.subarray(start, this.helloEnds[index]);
  }

  /** `column` is an index into PACKET_COLUMNS. */
  packetValue(index: number, column: number): unknown {
    return this.values[index * PACKET_COLUMNS.length + column];
  }

  /** The values of a row's HELLO_COLUMNS. `bytes` is its `helloOf`. */
  helloValues(index: number, bytes: Uint8Array): unknown[] {
    const extra = this.extras.get(index);
    if (extra?.hello) return extra.hello;
    const scid = fromHex(this.packetValue(index, SCID) as string);
    const hello = summarizeHello(bytes, scid);
    const sender = senderOf(hello, {
      dcidLength: (this.packetValue(index, DCID) as string).length / 2,
      scidLength: scid.length,
      token: this.packetValue(index, TOKEN) !== null,
      datagramSize: this.packetValue(index, SIZE) as number,
      packing: Packing.parse(this.packetValue(index, PACKING) as string | null),
    });
    return helloValues(hello, sender, extra?.findings);
  }
}
