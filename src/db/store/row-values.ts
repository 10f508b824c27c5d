/** Makes a batch into the values that are bound. This, and parsing the hellos, is done on the writer's thread. */
import { parsedHelloOf } from "../../analysis/record/record.js";
import type { FoundHandshake } from "../../analysis/track/handshake.js";
import { blankHandshake, unpackHandshake } from "../../analysis/track/packed-connection.js";
import { asBuffer, fromHex, viewOf } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import type { Shape } from "../../identity/hello/shape.js";
import type { Sender } from "../../identity/identify/sender.js";
import type { SqlValue } from "./connection.js";
import { needsHello, type RowBatch } from "./row-batch.js";
import { getterOf, HELLO_COLUMNS, helloValuesOf, PACKET_COLUMNS, WRITTEN_NAMES } from "./row-layout.js";
import type { SharedRows } from "./shared-rows.js";

const WIDTH = WRITTEN_NAMES.length;
const [NAME, SHAPE, SENDER] = ["name_id", "shape_id", "sender_id"].map((name) => WRITTEN_NAMES.indexOf(name));
const IS_BLOB = HELLO_COLUMNS.map(({ sql }) => sql === "BLOB");
const packetValuesOf = getterOf(PACKET_COLUMNS);

/** Each row is unpacked into this one. */
const handshake = blankHandshake();

export function sqlValue(value: unknown): SqlValue {
  const isJson = typeof value === "object" && value !== null && !ArrayBuffer.isView(value);
  return isJson ? JSON.stringify(value) : (value as SqlValue);
}

export class BatchValues {
  readonly hellos: Uint8Array[] = [];
  /** The WRITTEN_NAMES of each row in turn. */
  private readonly values: SqlValue[];

  /** Adds the shared rows that the batch refers to. */
  constructor({ count, bytes, hellosAt, extras }: RowBatch, shared: SharedRows) {
    const values = new Array<SqlValue>(count * WIDTH).fill(null);
    this.values = values;
    const reader = new Reader(asBuffer(bytes));
    const names: (string | null)[] = [];
    for (let row = 0, helloAt = hellosAt; row < count; row++) {
      unpackHandshake(reader, handshake);
      const hello = viewOf(reader.data, helloAt, helloAt + reader.varint("Length of the hello"));
      helloAt += hello.length;
      this.hellos.push(hello);
      const own = packetValuesOf(handshake);
      for (let at = 0; at < own.length; at++) values[row * WIDTH + at] = own[at] as SqlValue;
      const extra = extras.get(row);
      if (!extra || needsHello(extra.storing)) this.addHello(row, extra?.hello ?? parse(hello), shared);
      names.push(values[row * WIDTH + NAME] as string | null);
    }
    const ids = shared.nameIdsOf(names);
    for (let row = 0; row < ids.length; row++) values[row * WIDTH + NAME] = ids[row];
  }

  rows(first: number, count: number): SqlValue[] {
    return this.values.slice(first * WIDTH, (first + count) * WIDTH);
  }

  private addHello(row: number, parsed: unknown[], shared: SharedRows): void {
    const { values } = this;
    const start = row * WIDTH;
    for (let at = 0, place = PACKET_COLUMNS.length; at < parsed.length; at++, place++) {
      const value = parsed[at];
      if (place === SHAPE) values[start + place] = shared.shapeIdOf(value as Shape);
      else if (place === SENDER) values[start + place] = value ? shared.senderIdOf(value as Sender) : null;
      else values[start + place] = IS_BLOB[at] && typeof value === "string" ? fromHex(value) : sqlValue(value);
    }
  }
}

function parse(hello: Uint8Array): unknown[] {
  handshake.takeHello(hello);
  handshake.summarize();
  return helloValuesOf(parsedHelloOf(handshake as FoundHandshake));
}
