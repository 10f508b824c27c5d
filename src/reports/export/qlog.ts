/** The chosen connections in qlog 0.3, the last version that qvis reads: one trace each, told from the client's side. */

import { IDLE_SECONDS } from "../../analysis/track/connection-table.js";
import type { Packet } from "../../analysis/track/packet.js";
import { inBatches } from "../../base/bytes/batches.js";
import { toHex } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { printableJson } from "../../base/text/printable.js";
import { formatCount } from "../../base/text/words.js";
import { formatEndpoint } from "../../wire/net/address.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import { isLong, type Part } from "../../wire/quic/coalesced.js";
import { type Side, TAG_LENGTH } from "../../wire/quic/header.js";
import { parametersToJson } from "../../wire/quic/transport-parameters.js";
import { formatVersion } from "../../wire/quic/versions.js";
import { readClientHello } from "../../wire/tls/client-hello.js";
import { MESSAGE, readEncryptedExtensions } from "../../wire/tls/message.js";
import { parametersOf } from "../../wire/tls/parameters.js";
import { type Stored, storedRecords } from "../explain/evidence.js";
import { replay } from "../explain/replay.js";
import { fromIcmp as icmpStep, icmpText, supportedVersions } from "../explain/steps.js";
import type { Exchange } from "../explain/watch.js";
import type { ExportJob } from "./exporter.js";
import { type QlogData, qlogFrames, tokenOf } from "./qlog-frames.js";

/** Filters for the handshakes that qlog can describe. */
export const QLOG_HOLDS = ["transport == quic", "not gquic_tags"];
/** Of one connection. The rest is left out, and the trace says so. */
const MAX_PACKETS = 50_000;
/** qvis takes a packet without a `payload_length` to have a header of 4 bytes and a tag. */
const SHORTEST_IN_QVIS = 4 + TAG_LENGTH;
const DEFAULT_ACK_DELAY_EXPONENT = 3;

interface Entry {
  name: string;
  data: Record<string, unknown> & { frames?: QlogData[] };
}

const PACKET_TYPES: Partial<Record<Part["type"], string>> = {
  initial: "initial",
  "0rtt": "0RTT",
  handshake: "handshake",
  retry: "retry",
  version_negotiation: "version_negotiation",
  short: "1RTT",
};

const versionHex = (version: number): string => formatVersion(version).slice(2);

function headerOf({ part, opened, bytes, cidLength }: Packet): QlogData {
  const common = { packet_type: PACKET_TYPES[part.type] ?? "unknown", packet_number: opened?.packetNumber };
  if (!isLong(part)) return { ...common, dcid: opened && toHex(bytes.subarray(1, 1 + cidLength)) };
  const { version, dcid, scid, token, type } = part;
  return {
    ...common,
    version: versionHex(version),
    dcil: dcid.length,
    dcid: dcid.hex,
    scil: scid.length,
    scid: scid.hex,
    token: type === "initial" && token.length > 0 ? tokenOf(token) : undefined,
  };
}

function parametersIn(message: Uint8Array, sender: Side): Entry[] {
  if (message[0] !== (sender === "client" ? MESSAGE.ClientHello : MESSAGE.EncryptedExtensions)) return [];
  const reader = new Reader(message);
  const read = attempt(() =>
    sender === "client" ? readClientHello(reader) : { extensions: readEncryptedExtensions(reader) },
  );
  if (read instanceof DecodeError) return [];
  const { stateless_reset_token: _, preferred_address: __, ...parameters } = parametersToJson(parametersOf(read));
  return [
    { name: "transport:parameters_set", data: { owner: sender === "client" ? "local" : "remote", ...parameters } },
  ];
}

/** qvis takes the tag off `payload_length`, so it is counted in. A length that qvis would make negative is left out. */
function sizesOf({ part, opened }: Packet): QlogData {
  const length = part.end - part.start;
  if (opened) return { length, payload_length: opened.payload.length + TAG_LENGTH };
  return length < SHORTEST_IN_QVIS ? {} : { length };
}

function fromPacket(packet: Packet, sender: Side): Entry[] {
  const { part, datagram, messages = [] } = packet;
  const data = {
    header: headerOf(packet),
    frames: qlogFrames(packet),
    retry_token: part.type === "retry" ? tokenOf(part.token) : undefined,
    supported_versions: part.type === "version_negotiation" ? supportedVersions(packet).map(versionHex) : undefined,
    raw: sizesOf(packet),
    datagram_id: datagram.frame,
  };
  const name = sender === "client" ? "transport:packet_sent" : "transport:packet_received";
  return [{ name, data }, ...messages.flatMap((message) => parametersIn(message, sender))];
}

const warning = (message: string): Entry => ({ name: "generic:warning", data: { message } });

const fromIcmp = (error: IcmpError, quoted: Side): Entry[] => [warning(icmpText(icmpStep(error, quoted)))];

/** RFC 9000 19.3: to milliseconds. */
function scaleAckDelays(entries: readonly Entry[]): void {
  const unitOf = (owner: string): number => {
    const exponent = entries.find(({ data }) => data.owner === owner)?.data.ack_delay_exponent;
    return 2 ** (typeof exponent === "number" ? exponent : DEFAULT_ACK_DELAY_EXPONENT);
  };
  const [local, remote] = ["local", "remote"].map(unitOf);
  for (const { name, data } of entries) {
    for (const frame of data.frames ?? []) {
      if (frame.frame_type === "ack")
        frame.ack_delay = (Number(frame.ack_delay) * (name.endsWith("sent") ? local : remote)) / 1000;
    }
  }
}

function* traceOf(record: Stored, { start, events, isCut }: Exchange<Entry[]>): Iterable<string> {
  const { id, client_ip, client_port, server_ip, server_port, dcid } = record;
  const started = {
    name: "connectivity:connection_started",
    data: {
      ip_version: client_ip.includes(":") ? "v6" : "v4",
      src_ip: client_ip,
      dst_ip: server_ip,
      protocol: "QUIC",
      src_port: client_port,
      dst_port: server_port,
    },
  };
  const endpoints = `${formatEndpoint(client_ip, client_port)} to ${formatEndpoint(server_ip, server_port)}`;
  const head = {
    title: `Handshake ${id}: ${record.sni ?? "no name"}`,
    description: `${endpoints} in ${record.capture}${isCut ? `, cut after ${formatCount(MAX_PACKETS)} packets` : ""}`,
    vantage_point: { name: "quicsift", type: "network", flow: "client" },
    common_fields: {
      group_id: dcid,
      protocol_type: ["QUIC"],
      time_format: "relative",
      reference_time: start ? start.seconds * 1000 + start.nanos / 1e6 : 0,
    },
  };
  yield `${printableJson(head).slice(0, -1)},"events":[\n${printableJson({ time: 0, ...started })}`;
  if (record.answered_from)
    yield `,\n${printableJson({ time: 0, ...warning(`The answer comes from ${record.answered_from}`) })}`;
  scaleAckDelays(events.flatMap(({ what }) => what));
  let time = 0;
  for (const { ms, what } of events) {
    time = Math.max(time, ms ?? 0); // a capture's clock may step back, and qlog's must not
    yield what.map((entry) => `,\n${printableJson({ time, ...entry })}`).join("");
  }
  yield "\n]}";
}

export async function* exportQlog({ source, filter, limit, keyLog, onLeftOut }: ExportJob): AsyncIterable<string> {
  const options = { keyLog, fromPacket, fromIcmp, maxEvents: MAX_PACKETS, quietSeconds: IDLE_SECONDS };
  const leftOut = new Map<string, number>();
  let separator = "";
  yield '{"qlog_version":"0.3","qlog_format":"JSON","title":"quicsift","traces":[';
  for (const ids of inBatches(source.ids({ filter, limit }))) {
    const records = storedRecords(source, ids);
    for (const [index, exchange] of (await replay(source.database, ids, options)).entries()) {
      const record = records[index];
      if (typeof exchange === "string" || exchange.events.length === 0) {
        const reason =
          typeof exchange === "string" ? exchange : `${record.capture}: their packets were not found again`;
        leftOut.set(reason, (leftOut.get(reason) ?? 0) + 1);
        continue;
      }
      yield `${separator}\n`;
      yield* traceOf(record, exchange);
      separator = ",";
    }
  }
  yield "\n]}\n";
  for (const [reason, count] of leftOut) onLeftOut(count, reason);
}
