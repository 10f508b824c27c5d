/** The framing of HTTP/3 (RFC 9114): stream types, frame types and SETTINGS. */
import { hexNumber } from "../../base/bytes/bytes.js";
import { jsonInteger } from "../../base/bytes/json.js";
import type { Naming, Reader } from "../../base/bytes/reader.js";

export const STREAM_TYPE = { control: 0x00, push: 0x01, encoder: 0x02, decoder: 0x03 } as const;
export const FRAME_TYPE = { HEADERS: 0x01, SETTINGS: 0x04, PUSH_PROMISE: 0x05, WEBTRANSPORT_STREAM: 0x41 } as const;

/** RFC 9114 6.2.3, 7.2.8 and 7.2.4.1 reserve the same values in all three spaces. */
const isReserved = (code: bigint): boolean => code >= 0x21n && (code - 0x21n) % 0x1fn === 0n;

const greased =
  (table: Record<number, string>): Naming =>
  (code) =>
    table[code] ?? (isReserved(BigInt(code)) ? "GREASE" : undefined);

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
  0x41: "WEBTRANSPORT_STREAM",
  0xf0700: "PRIORITY_UPDATE",
  0xf0701: "PRIORITY_UPDATE",
});

export const SETTING_NAMES: Record<number, string> = {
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

export const withoutGreaseSettings = (settings: Settings): Settings =>
  Object.fromEntries(Object.entries(settings).filter(([name]) => !(name.startsWith("0x") && isReserved(BigInt(name)))));

/** RFC 9114 6.2 */
export function readStreamHeader(reader: Reader): number {
  const type = reader.varint("Stream type", streamTypeName);
  reader.trace?.label(`${streamTypeName(type) ?? hexNumber(type)} stream`);
  if (type === STREAM_TYPE.push) reader.varint("Push ID");
  return type;
}

export interface FrameStart {
  type: number;
  /** How much of the payload is left unread. */
  length: number;
  settings?: Settings;
}

/** RFC 9114 7.1: a frame as far as its field section or its opaque payload. */
export function readFrameStart(reader: Reader): FrameStart {
  const type = reader.varint("Frame type", frameTypeName);
  reader.trace?.label(frameTypeName(type) ?? hexNumber(type));
  // draft-ietf-webtrans-http3: this starts like a frame but has no length, and the rest of its stream is the application's.
  const length = reader.varint(type === FRAME_TYPE.WEBTRANSPORT_STREAM ? "Session ID" : "Length");
  if (type === FRAME_TYPE.SETTINGS)
    return { type, length: 0, settings: readSettings(reader.child(length, "Settings")) };
  if (type !== FRAME_TYPE.PUSH_PROMISE) return { type, length };
  const start = reader.position;
  reader.varint("Push ID");
  return { type, length: Math.max(0, length - (reader.position - start)) };
}

/** RFC 9114 7.2.4 */
function readSettings(list: Reader): Settings {
  const settings: Settings = {};
  while (!list.done) {
    const id = list.exactVarint("Setting", greased(SETTING_NAMES));
    const value = list.exactVarint("Value");
    settings[SETTING_NAMES[Number(id)] ?? hexNumber(id)] = jsonInteger(value);
  }
  return settings;
}
