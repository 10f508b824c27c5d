/** Makes a batch into the values that are bound. The hellos are parsed here, so on the writer's thread. */
import type { ParsedHello } from "../../analysis/record/column.js";
import { fromHex } from "../../base/bytes/bytes.js";
import { joinFindings } from "../../identity/hello/findings.js";
import type { Shape } from "../../identity/hello/shape.js";
import { summarizeHello } from "../../identity/hello/summary.js";
import { Packing } from "../../identity/identify/packing.js";
import { type Sender, senderOf } from "../../identity/identify/sender.js";
import type { SqlValue } from "./connection.js";
import { unpack } from "./packed-values.js";
import { type Extras, needsHello, type RowBatch } from "./row-batch.js";
import { HELLO_COLUMNS, helloValuesOf, PACKET_COLUMNS, WRITTEN_NAMES } from "./row-layout.js";
import type { SharedRows } from "./shared-rows.js";

const WIDTH = WRITTEN_NAMES.length;
const placesOf = (...names: string[]): number[] => names.map((name) => WRITTEN_NAMES.indexOf(name));
const [DCID, SCID, TOKEN, SIZE, PACKING] = placesOf("dcid", "scid", "token_length", "datagram_size", "packing");
const [NAME, SHAPE, SENDER] = placesOf("name_id", "shape_id", "sender_id");
const IS_BLOB = HELLO_COLUMNS.map(({ sql }) => sql === "BLOB");

export function sqlValue(value: unknown): SqlValue {
  const isJson = typeof value === "object" && value !== null && !ArrayBuffer.isView(value);
  return isJson ? JSON.stringify(value) : (value as SqlValue);
}

export class BatchValues {
  readonly hellos: Uint8Array[] = [];
  /** The WRITTEN_NAMES of each row in turn. */
  private readonly values: SqlValue[];

  /** Adds the shared rows that the batch refers to. */
  constructor({ rows, hellos, helloEnds, extras }: RowBatch, shared: SharedRows) {
    this.values = unpack(rows, PACKET_COLUMNS.length, WIDTH);
    const { buffer, byteOffset } = hellos;
    const names: (string | null)[] = [];
    for (let row = 0, start = 0; row < rows.count; start = helloEnds[row++]) {
      this.hellos.push(Buffer.from(buffer, byteOffset + start, helloEnds[row] - start));
      const extra = extras.get(row);
      if (!extra || needsHello(extra.storing)) this.addHello(row, extra, shared);
      names.push(this.values[row * WIDTH + NAME] as string | null);
    }
    const ids = shared.nameIdsOf(names);
    for (let row = 0; row < ids.length; row++) this.values[row * WIDTH + NAME] = ids[row];
  }

  rows(first: number, count: number): SqlValue[] {
    return this.values.slice(first * WIDTH, (first + count) * WIDTH);
  }

  private addHello(row: number, extra: Extras | undefined, shared: SharedRows): void {
    const { values } = this;
    const start = row * WIDTH;
    const parsed = extra?.hello ?? helloValuesOf(this.parse(row, extra?.findings));
    for (let at = 0, place = PACKET_COLUMNS.length; at < parsed.length; at++, place++) {
      const value = parsed[at];
      if (place === SHAPE) values[start + place] = shared.shapeIdOf(value as Shape);
      else if (place === SENDER) values[start + place] = value ? shared.senderIdOf(value as Sender) : null;
      else values[start + place] = IS_BLOB[at] && typeof value === "string" ? fromHex(value) : sqlValue(value);
    }
  }

  private parse(row: number, ofPackets: Extras["findings"]): ParsedHello {
    const { values } = this;
    const start = row * WIDTH;
    const scid = values[start + SCID] as Uint8Array;
    const hello = summarizeHello(this.hellos[row], scid);
    const sender = senderOf(hello, {
      dcidLength: (values[start + DCID] as Uint8Array).length,
      scidLength: scid.length,
      token: values[start + TOKEN] !== null,
      datagramSize: values[start + SIZE] as number,
      packing: Packing.parse(values[start + PACKING] as string | null),
    });
    return { hello, sender, findings: joinFindings(ofPackets, hello.findings) };
  }
}
