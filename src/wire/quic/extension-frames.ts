/** The frames of IANA's registry, of drafts and of mvfst. Nothing of them is kept, but the frames behind them count. */
import { hexNumber } from "../../base/bytes/bytes.js";
import type { Reader } from "../../base/bytes/reader.js";
import { readAckFields, readEcnCounts } from "./ack.js";

/** The name of a varint, or the decoder of anything else. */
type Part = string | ((reader: Reader) => unknown);

const ack: Part = (reader) => readAckFields(reader, false);
const fixed =
  (length: number, name: string): Part =>
  (reader) =>
    reader.skip(length, name);
const counted =
  (prefix: 1 | "varint", name: string): Part =>
  (reader) =>
    reader.opaque(prefix, name);

function readTimestampRanges(reader: Reader, firstField = "Delta to largest acknowledged"): void {
  for (let ranges = reader.varint("Timestamp range count"); ranges > 0; ranges--) {
    reader.varint(firstField);
    for (let deltas = reader.varint("Timestamp delta count"); deltas > 0; deltas--) reader.varint("Timestamp delta");
  }
}

function readMvfstTimestamps(reader: Reader): void {
  reader.varint("Latest received packet number");
  reader.varint("Latest received time");
  readTimestampRanges(reader, "Gap");
}

function readAckFeatures(reader: Reader): void {
  const features = reader.varint("Features");
  if (features > 3) throw reader.error(`the ACK features ${hexNumber(features)} are unknown`);
  if (features & 1) readEcnCounts(reader);
  if (features & 2) readMvfstTimestamps(reader);
}

/** Each frame's name, its types, and its parts after the type. */
// biome-ignore format: one frame a line
const LAYOUTS = [
  // draft-ietf-quic-ack-frequency, which browsers send. mvfst has an older number.
  ["IMMEDIATE_ACK", [0x1f, 0xac]],
  ["ACK_FREQUENCY", [0xaf], "Sequence number", "Ack-eliciting threshold", "Maximum ack delay", "Reordering threshold"],
  // draft-ietf-quic-reliable-stream-reset
  ["RESET_STREAM_AT", [0x24], "Stream ID", "Error code", "Final size", "Reliable size"],
  // draft-ietf-quic-multipath: the registered types, and those of its experiments
  ["PATH_ACK", [0x3e, 0x15228c00], "Path ID", ack],
  ["PATH_ACK", [0x3f, 0x15228c01], "Path ID", ack, readEcnCounts],
  ["PATH_ABANDON", [0x3e75, 0x15228c05], "Path ID", "Error code"],
  ["PATH_STATUS_BACKUP", [0x3e76, 0x15228c07], "Path ID", "Sequence number"],
  ["PATH_STATUS_AVAILABLE", [0x3e77, 0x15228c08], "Path ID", "Sequence number"],
  ["PATH_NEW_CONNECTION_ID", [0x3e78, 0x15228c09], "Path ID", "Sequence number", "Retire prior to", counted(1, "Connection ID"), fixed(16, "Stateless reset token")],
  ["PATH_RETIRE_CONNECTION_ID", [0x3e79, 0x15228c0a], "Path ID", "Sequence number"],
  ["MAX_PATH_ID", [0x3e7a, 0x15228c0c], "Maximum path ID"],
  ["PATHS_BLOCKED", [0x3e7b, 0x15228c0d], "Maximum path ID"],
  ["PATH_CIDS_BLOCKED", [0x3e7c, 0x15228c0e], "Path ID", "Next sequence number"],
  // draft-ietf-quic-receive-ts
  ["ACK_RECEIVE_TIMESTAMPS", [0x03178307], ack, readTimestampRanges],
  ["ACK_RECEIVE_TIMESTAMPS", [0x03178308], ack, readEcnCounts, readTimestampRanges],
  // draft-ietf-quic-address-discovery
  ["OBSERVED_ADDRESS", [0x9f81a6], "Sequence number", fixed(4, "IPv4 address"), fixed(2, "Port")],
  ["OBSERVED_ADDRESS", [0x9f81a7], "Sequence number", fixed(16, "IPv6 address"), fixed(2, "Port")],
  // draft-huitema-quic-ts, and mvfst's own
  ["TIME_STAMP", [0x2f5, 0xb2], "Time stamp"],
  // mvfst
  ["ACK_RECEIVE_TIMESTAMPS", [0xb0], ack, readMvfstTimestamps],
  ["ACK_EXTENDED", [0xb1], ack, readAckFeatures],
  ["KNOB", [0x1550], "Space", "ID", counted("varint", "Value")],
] as const;

export type ExtensionFrameName = (typeof LAYOUTS)[number][0];

const BY_TYPE = new Map<number, { name: ExtensionFrameName; parts: readonly Part[] }>(
  LAYOUTS.flatMap(([name, types, ...parts]) => types.map((type) => [type, { name, parts }] as const)),
);

export function readExtensionFrame(reader: Reader, type: number): ExtensionFrameName {
  const layout = BY_TYPE.get(type);
  if (!layout) throw reader.error(`frame type ${hexNumber(type)} is unknown`);
  for (const part of layout.parts) {
    if (typeof part === "string") reader.varint(part);
    else part(reader);
  }
  return layout.name;
}
