/** Input that is no capture: packets, frames or a hello, as raw bytes or as hex. */
import { isUtf8 } from "node:buffer";
import { concat, uint16At, uint32At } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { parseHexText } from "../../base/text/hex-text.js";
import { decodeTextFile } from "../../base/text/text-file.js";
import { CapturedFrame } from "../../wire/capture/frame.js";
import { Unwrapper } from "../../wire/net/unwrap.js";
import { splitDatagram } from "../../wire/quic/coalesced.js";
import { cryptoFramesIn, readFrames } from "../../wire/quic/frames.js";
import { LONG_FORM } from "../../wire/quic/header.js";
import { StreamBuffer } from "../../wire/quic/stream-buffer.js";
import { familyOf, versionName } from "../../wire/quic/versions.js";
import { MESSAGE } from "../../wire/tls/message.js";

export const MAX_RAW_INPUT = 4 * 1024 * 1024;

export type RawItem =
  /** `length` is what its headers claim, which is more than there is if the end was not copied. */
  | { kind: "datagram"; bytes: Uint8Array; length: number }
  | { kind: "frame"; frame: CapturedFrame }
  /** The plain payload of an Initial, and the start of the message in its CRYPTO frames. */
  | { kind: "payload"; bytes: Uint8Array; message: Uint8Array }
  | { kind: "message"; message: Uint8Array };

/** Ethernet, raw IP, Linux cooked v1 and v2, BSD loopback: what a dump from Wireshark or tcpdump starts with. */
const LINK_TYPES = [1, 101, 113, 276, 0];

const isLongHeader = (bytes: Uint8Array): boolean =>
  (bytes[0] & LONG_FORM) !== 0 && bytes.length >= 7 && versionName(uint32At(bytes, 1)) !== undefined;
const isHello = (bytes: Uint8Array): boolean =>
  (bytes[0] === MESSAGE.ClientHello || bytes[0] === MESSAGE.ServerHello) && bytes[4] === 3;

/** Gives nothing if the bytes are neither hex nor anything that is known. */
export function parseRawInput(content: Uint8Array): RawItem[] {
  const raw = classify(content);
  if (raw) return [raw];
  const text = decodeTextFile(content);
  if (/[\0-\x08]/.test(text)) {
    return content[0] & LONG_FORM && !isUtf8(content) && fitsLongHeader(content) ? [datagram(content)] : [];
  }

  const { runs, isDump } = parseHexText(text);
  if (runs.length === 0) throw new InputError("it holds no hex digits");
  // A run of zeros reads as Version Negotiation, so a line that merely continues a packet must not count as one.
  const startsDatagram = (run: Uint8Array): boolean =>
    isLongHeader(run) && (uint32At(run, 1) !== 0 || fitsLongHeader(run));
  const packets: Uint8Array[][] = [];
  for (const run of runs) {
    const last = packets.at(-1);
    const isNew =
      !last ||
      isDump ||
      (startsDatagram(run) && splitDatagram(concat(...last)).every(({ type }) => type !== "malformed"));
    if (isNew) packets.push([run]);
    else last.push(run);
  }
  return packets.map((parts) => concat(...parts)).map((bytes) => classify(bytes) ?? datagram(bytes));
}

/** For input that is too long to be parsed. */
export const startsAsHex = (content: Uint8Array): boolean =>
  /(?:(?:0x|\\x)?[0-9a-f]{2}[\s,:]{0,2}){16}/i.test(decodeTextFile(content.subarray(0, 4096)));

const fitsLongHeader = (bytes: Uint8Array): boolean =>
  bytes[5] <= 20 && bytes[6 + bytes[5]] <= 20 && bytes[5] + bytes[6 + bytes[5]] >= 8;

function datagram(bytes: Uint8Array): RawItem {
  const end = splitDatagram(bytes, 65_535).at(-1)?.end ?? 0;
  return { kind: "datagram", bytes, length: Math.max(end, bytes.length) };
}

function classify(bytes: Uint8Array): RawItem | undefined {
  if (bytes[0] & LONG_FORM && familyOf(uint32At(bytes, 1))) return datagram(bytes);
  for (const linkType of LINK_TYPES) {
    const frame = Object.assign(new CapturedFrame(), {
      linkType,
      data: bytes,
      end: bytes.length,
      originalLength: bytes.length,
    });
    if (new Unwrapper().unwrap(frame) === undefined) return { kind: "frame", frame };
  }
  if (isHello(bytes)) return { kind: "message", message: bytes };
  if (uint16At(bytes, 0) === 0x1603 && isHello(bytes.subarray(5))) {
    return { kind: "message", message: bytes.subarray(5) }; // in a TLS record
  }

  const { frames, fault } = readFrames(new Reader(bytes), { cut: true });
  const pieces = cryptoFramesIn(frames);
  if (bytes[0] > 6 || pieces.length === 0 || fault !== undefined) return undefined;
  const stream = new StreamBuffer();
  stream.add(pieces);
  return { kind: "payload", bytes, message: stream.contiguous };
}
