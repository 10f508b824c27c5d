/** The framing of HTTP/3 (RFC 9114): stream types, frame types and SETTINGS. Header fields are not decoded. */
import { concat, copyOf, hexNumber, NO_BYTES } from "../bytes/bytes.js";
import { attempt, DecodeError } from "../bytes/errors.js";
import { jsonInteger } from "../bytes/json.js";
import { type Naming, Reader } from "../bytes/reader.js";
import type { Piece } from "./stream-buffer.js";

const CONTROL_STREAM = 0;
const SETTINGS = 4;
const MAX_ELEMENT_LENGTH = 4096;
const MAX_WAITING_PIECES = 64;

/** RFC 9114 6.2.3, 7.2.8 and 7.2.4.1 reserve the same values in all three spaces. */
const greased =
  (table: Record<number, string>): Naming =>
  (code) =>
    table[code] ?? (code >= 0x21 && (code - 0x21) % 0x1f === 0 ? "GREASE" : undefined);

const streamTypeName = greased({
  0x00: "control",
  0x01: "push",
  0x02: "QPACK encoder",
  0x03: "QPACK decoder",
  0x54: "WebTransport",
});

const frameTypeName = greased({
  0x00: "DATA",
  0x01: "HEADERS",
  0x03: "CANCEL_PUSH",
  0x04: "SETTINGS",
  0x05: "PUSH_PROMISE",
  0x07: "GOAWAY",
  0x0c: "ORIGIN",
  0x0d: "MAX_PUSH_ID",
  0xf0700: "PRIORITY_UPDATE",
  0xf0701: "PRIORITY_UPDATE",
});

const SETTING_NAMES: Record<number, string> = {
  0x01: "qpack_max_table_capacity",
  0x06: "max_field_section_size",
  0x07: "qpack_blocked_streams",
  0x08: "enable_connect_protocol",
  0x33: "h3_datagram",
  0xffd277: "h3_datagram_draft",
  0x2b603742: "enable_webtransport",
};

/** Integers above 2^53-1 are decimal strings. */
export type Settings = Record<string, number | string>;

/** A stream's type or a frame's header, with a SETTINGS frame's payload. */
export interface Element {
  kind: "stream type" | "frame";
  streamId: number;
  bytes: Uint8Array;
  settings?: Settings;
}

interface Decoded {
  name: string;
  type: number;
  /** The length of the payload that follows unread. */
  skipped: number;
  settings?: Settings;
}

/** RFC 9114 6.2 and 7.1 */
export function readElement(reader: Reader, kind: Element["kind"]): Decoded {
  const naming = kind === "frame" ? frameTypeName : streamTypeName;
  const type = reader.varint(kind === "frame" ? "Frame type" : "Stream type", naming);
  const name = naming(type) ?? hexNumber(type);
  if (kind === "stream type") return { name: `${name} stream`, type, skipped: 0 };
  const length = reader.varint("Length");
  if (type !== SETTINGS) return { name, type, skipped: length };
  const settings: Settings = {};
  for (const list = reader.child(length, "Settings"); !list.done; ) {
    const id = list.exactVarint("Setting", greased(SETTING_NAMES));
    const value = list.exactVarint("Value");
    settings[SETTING_NAMES[Number(id)] ?? hexNumber(id)] = jsonInteger(value);
  }
  return { name, type, skipped: 0, settings };
}

/** Follows the frame borders of one stream, keeping only bytes that arrive ahead of the next header. */
export class Http3Stream {
  private readonly id: number;
  private expects: Element["kind"] | "nothing";
  private nextAt = 0;
  private waiting: Piece[] = [];

  constructor(id: number) {
    this.id = id;
    this.expects = id & 2 ? "stream type" : "frame";
  }

  add({ offset, data }: Piece): Element[] {
    if (this.expects === "nothing" || offset + data.length <= this.nextAt) return [];
    if (this.waiting.length === MAX_WAITING_PIECES) this.waiting.pop();
    this.waiting.push({ offset, data: copyOf(data) });
    this.waiting.sort((a, b) => a.offset - b.offset);
    const elements: Element[] = [];
    for (let element = this.next(); element; element = this.next()) elements.push(element);
    return elements;
  }

  private next(): Element | undefined {
    const kind = this.expects;
    if (kind === "nothing") return undefined;
    const reader = new Reader(this.upcoming());
    const decoded = attempt(() => readElement(reader, kind));
    if (decoded instanceof DecodeError) return undefined;
    this.nextAt += reader.position + decoded.skipped;
    if (kind === "stream type") this.expects = decoded.type === CONTROL_STREAM ? "frame" : "nothing";
    this.waiting = this.waiting.filter(({ offset, data }) => offset + data.length > this.nextAt);
    return { kind, streamId: this.id, bytes: reader.data.subarray(0, reader.position), settings: decoded.settings };
  }

  private upcoming(): Uint8Array {
    let bytes = NO_BYTES;
    for (const { offset, data } of this.waiting) {
      const skip = this.nextAt + bytes.length - offset;
      if (skip < 0 || bytes.length >= MAX_ELEMENT_LENGTH) break;
      bytes = concat(bytes, data.subarray(skip, skip + MAX_ELEMENT_LENGTH));
    }
    return bytes;
  }
}
