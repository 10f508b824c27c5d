/** QUIC frames as qlog 0.3 has them. The values come from the fields that the frame decoder traces. */

import type { Packet } from "../../analysis/track/packet.js";
import { toHex } from "../../base/bytes/bytes.js";
import { type Json, jsonInteger } from "../../base/bytes/json.js";
import { Reader } from "../../base/bytes/reader.js";
import { Trace, type TracedField } from "../../base/bytes/trace.js";
import { isLong } from "../../wire/quic/coalesced.js";
import { alertIn, transportErrorName } from "../../wire/quic/error-codes.js";
import { type CloseFrame, type QuicFrame, readFrames } from "../../wire/quic/frames.js";
import { hasGoogleFrames } from "../../wire/quic/versions.js";

export type QlogData = Record<string, Json | undefined>;

/** qlog's key for each varint, by the field's name. */
const KEYS: Record<string, string | undefined> = {
  "Stream ID": "stream_id",
  "Error code": "error_code",
  "Final size": "final_size",
  "Sequence number": "sequence_number",
  "Retire prior to": "retire_prior_to",
  "Maximum data": "maximum",
  "Maximum stream data": "maximum",
  "Maximum bidirectional streams": "maximum",
  "Maximum unidirectional streams": "maximum",
  "ACK delay": "ack_delay",
  "ECT(0) count": "ect0",
  "ECT(1) count": "ect1",
  "ECN-CE count": "ce",
};

/** One frame's fields, and the payload that they lie in. */
class Fields {
  private readonly payload: Uint8Array;
  private readonly fields: readonly TracedField[];

  constructor(payload: Uint8Array, frame: TracedField) {
    this.payload = payload;
    this.fields = frame.children ?? [];
  }

  varints(name: string): number[] {
    return this.fields.filter((field) => field.name === name).map((field) => Number(this.varintIn(field)));
  }

  bytes(name: string): Uint8Array {
    const { offset = 0, length = 0 } = this.fields.find((field) => field.name === name) ?? {};
    return this.payload.subarray(offset, offset + length);
  }

  keyed(isBlocked: boolean): QlogData {
    const data: QlogData = {};
    for (const field of this.fields) {
      const key = KEYS[field.name];
      if (key) data[key === "maximum" && isBlocked ? "limit" : key] = jsonInteger(this.varintIn(field));
    }
    return data;
  }

  private varintIn({ name, offset }: TracedField): number | bigint {
    return new Reader(this.payload, undefined, offset).exactVarint(name);
  }
}

export const tokenOf = (token: Uint8Array): Json => ({ length: token.length, data: toHex(token) });

/** RFC 9000 19.3.1 */
function ackedRanges(fields: Fields): Json {
  let [largest] = fields.varints("Largest acknowledged");
  const gaps = fields.varints("Gap");
  return [...fields.varints("First ACK range"), ...fields.varints("ACK range length")].map((length, index) => {
    const range = [largest - length, largest];
    largest -= length + (gaps[index] ?? 0) + 2;
    return range;
  });
}

const errorName = (code: number): string | undefined =>
  alertIn(code) === undefined ? transportErrorName(code) : `crypto_error_0x${code.toString(16)}`;

function closeDetails({ code, byApplication, reason }: CloseFrame, fields: Fields): QlogData {
  const name = !byApplication && typeof code === "number" ? errorName(code) : undefined;
  return {
    error_space: byApplication ? "application" : "transport",
    error_code: name?.toLowerCase() ?? jsonInteger(code),
    raw_error_code: jsonInteger(code),
    reason,
    trigger_frame_type: fields.varints("Frame type")[0] || undefined,
  };
}

/** Stream data and stateless reset tokens, which only a key log reveals, are left out. */
function detailsOf(frame: QuicFrame, fields: Fields): QlogData {
  const [type] = fields.varints("Type");
  switch (frame.type) {
    case "PADDING":
      return { payload_length: fields.bytes("Zeros").length };
    case "ACK":
      return { acked_ranges: ackedRanges(fields) };
    case "CRYPTO":
      return { offset: frame.offset, length: frame.data.length };
    case "STREAM":
      return { offset: frame.offset, length: frame.data.length, fin: type & 1 ? true : undefined };
    case "NEW_TOKEN":
      return { token: { length: fields.bytes("Token").length } };
    case "MAX_STREAMS":
    case "STREAMS_BLOCKED":
      return { stream_type: type & 1 ? "unidirectional" : "bidirectional" };
    case "NEW_CONNECTION_ID":
      return { connection_id_length: frame.cid.length, connection_id: toHex(frame.cid) };
    case "PATH_CHALLENGE":
    case "PATH_RESPONSE":
      return { data: toHex(fields.bytes("Data")) };
    case "DATAGRAM":
      return { length: fields.bytes("Data").length };
    case "CONNECTION_CLOSE":
      return closeDetails(frame, fields);
    default:
      return {};
  }
}

/** An `ack_delay` is still as sent: its unit depends on the sender's transport parameters. */
export function qlogFrames({ opened, part, isCut }: Packet): QlogData[] | undefined {
  if (!opened) return undefined;
  const trace = new Trace("");
  const googleCrypto = isLong(part) && part.family && hasGoogleFrames(part.family);
  const { frames } = readFrames(new Reader(opened.payload, trace), { cut: isCut, googleCrypto });
  if (frames.length === 0) return undefined; // qvis fails on an empty list
  return frames.map((frame, index) => {
    const fields = new Fields(opened.payload, trace.fields[index]);
    return {
      frame_type: frame.type.toLowerCase(),
      ...fields.keyed(frame.type.endsWith("_BLOCKED")),
      ...detailsOf(frame, fields),
    };
  });
}
