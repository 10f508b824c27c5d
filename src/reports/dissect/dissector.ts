import type { CounterCode } from "../../analysis/scan/counters.js";
import { Datagram } from "../../analysis/scan/datagram.js";
import { Analysis } from "../../analysis/track/analysis.js";
import type { Packet } from "../../analysis/track/packet.js";
import { copyOf } from "../../base/bytes/bytes.js";
import { Reader } from "../../base/bytes/reader.js";
import { type CapturedFrame, formatTime, timeOf } from "../../wire/capture/frame.js";
import type { Element } from "../../wire/http3/stream.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { formatEndpoint } from "../../wire/net/address.js";
import type { TcpSegment } from "../../wire/net/tcp.js";
import { REASSEMBLED_SOURCE } from "../../wire/net/unwrap.js";
import { isLong } from "../../wire/quic/coalesced.js";
import { Http3Follower } from "./http3-follower.js";
import { keyScheduleOf } from "./key-schedule.js";
import { addInnerHello, addMessage } from "./message-tree.js";
import type { FrameSummary, FrameTree } from "./model.js";
import { describeGooglePacket, TcpMessages } from "./other-transports.js";
import { addPacket } from "./packet-tree.js";
import { NOTES, summarizePacket } from "./summary.js";
import { TreeBuilder } from "./tree-builder.js";

/** A frame is given out only after so many more, since a later packet may complete its hello or explain its keys. */
const LOOKAHEAD_FRAMES = 512;

/** How far the scanner has read a frame, by what it made of it. */
const AFTER_PORTS: unknown[] = [undefined, "not_quic", "google_quic", "early_draft"];
const AFTER_ADDRESSES: unknown[] = ["not_udp", "icmp", "fragment"];

export interface DissectOptions {
  /** Default: all. */
  frames?: ReadonlySet<number>;
  withTrees: boolean;
  withKeys?: boolean;
  keyLog?: KeyLog;
  originalDcid?: Uint8Array;
  tcp?: boolean;
  gquic?: boolean;
}

interface Seen {
  summary: FrameSummary;
  packets: Packet[];
  builder: TreeBuilder | undefined;
  /** On the UDP payload, if there is one. */
  payload: Reader | undefined;
}

export const hasTree = (frame: FrameSummary): frame is FrameTree => "fields" in frame;

/** Runs the same analysis as ingest does, and keeps what it saw of the chosen frames. */
export class Dissector {
  /** The number of the last frame that it was given. */
  lastFrame = 0;
  readonly analysis: Analysis;
  private readonly options: DissectOptions;
  private readonly waiting: Seen[] = [];
  private readonly http3 = new WeakMap<Packet, Element[]>();
  private readonly tcpMessages: TcpMessages | undefined;
  private current: Seen | undefined;

  constructor(options: DissectOptions) {
    this.options = options;
    if (options.tcp) {
      this.tcpMessages = new TcpMessages((frame) => this.waiting.some(({ summary }) => summary.frame === frame));
    }
    const follower = new Http3Follower({ isTraced: options.withTrees });
    this.analysis = new Analysis({
      keyLog: options.keyLog,
      originalDcid: options.originalDcid,
      withShortHeaders: true,
      onPacket: (packet) => this.current?.packets.push(packet),
      onOpened: (packet, session) => this.http3.set(packet, follower.receive(packet, session).elements),
    });
  }

  frame(borrowed: CapturedFrame): void {
    const { scanner } = this.analysis;
    this.lastFrame = borrowed.number;
    this.current = undefined;
    if (this.options.frames?.has(borrowed.number) === false) {
      this.followTcp(borrowed, scanner.sift(borrowed));
      return;
    }
    const frame = borrowed.copy();
    const time = timeOf(frame);
    const seen = this.begin(frame.number, "Frame", frame.data);
    const outcome = scanner.sift(frame, seen.builder?.trace);
    const segment = this.followTcp(frame, outcome);
    const { reader, ip } = scanner.unwrapper;
    const { sourcePort, destinationPort } = segment ?? scanner.unwrapper;
    const hasPorts = segment || AFTER_PORTS.includes(outcome);
    if (reader.data !== frame.data) seen.builder?.addSource(REASSEMBLED_SOURCE, reader.data);
    seen.payload = new Reader(reader.data, seen.builder?.trace, reader.position, reader.end);
    seen.summary.time = time && formatTime(time);
    seen.summary.note = segment ? "TCP" : noteFor(outcome);
    if (hasPorts || AFTER_ADDRESSES.includes(outcome)) {
      seen.summary.source = hasPorts ? formatEndpoint(ip.source, sourcePort) : ip.source;
      seen.summary.destination = hasPorts ? formatEndpoint(ip.destination, destinationPort) : ip.destination;
    }
  }

  /** A UDP payload without the layers below it. If it is shorter than its header says, it counts as cut. */
  payload(frame: number, bytes: Uint8Array, length: number): void {
    const payload = copyOf(bytes);
    const seen = this.begin(frame, "Datagram", payload);
    seen.payload = new Reader(payload, seen.builder?.trace);
    this.analysis.receive(new Datagram(frame, payload, length));
  }

  /** The frames that are ready; with `isEnd`, all that are left. */
  take(isEnd = false): FrameSummary[] {
    if (isEnd) this.analysis.finish();
    else this.analysis.flush();
    if (isEnd) this.tcpMessages?.hellos.finish();
    const pending = isEnd
      ? -1
      : this.waiting.findIndex(({ summary }) => summary.frame > this.lastFrame - LOOKAHEAD_FRAMES);
    return this.waiting.splice(0, pending < 0 ? this.waiting.length : pending).map((seen) => this.describe(seen));
  }

  private followTcp(frame: CapturedFrame, outcome: CounterCode | undefined): TcpSegment | undefined {
    const { unwrapper } = this.analysis.scanner;
    const segment = this.tcpMessages && outcome === "not_udp" ? unwrapper.tcpSegment() : undefined;
    if (segment) this.tcpMessages?.hellos.receive(segment, frame, unwrapper.fragments);
    return segment;
  }

  private begin(frame: number, source: string, bytes: Uint8Array): Seen {
    const summary = { frame, time: null, source: null, destination: null, note: null, packets: [] };
    const builder = this.options.withTrees ? new TreeBuilder(source, bytes) : undefined;
    const seen = { summary, packets: [], builder, payload: undefined };
    this.current = seen;
    if (this.options.frames?.has(frame) !== false) this.waiting.push(seen);
    return seen;
  }

  private describe({ summary, packets, builder, payload }: Seen): FrameSummary {
    const { withKeys, originalDcid } = this.options;
    const { keyLogs } = this.analysis.scanner;
    // What only looked like QUIC at first sight is shown as the plain payload that it is.
    const isQuic = packets.some(({ outcome, datagram }) => outcome !== "not_quic" || datagram.source === "");
    const parts = isQuic ? packets : [];
    if (packets.length > 0 && !isQuic) summary.note = noteFor("not_quic");
    for (const packet of parts.filter(({ part }) => part.type !== "padding")) {
      const { part } = packet;
      const hasSchedule = withKeys && isLong(part) && (part.type === "initial" || part.type === "unknown_version");
      summary.packets.push({
        ...summarizePacket(packet, this.http3.get(packet)),
        ...(hasSchedule && { keys: keyScheduleOf(packet, part, originalDcid) }),
      });
    }
    if (this.options.gquic && payload && summary.note === NOTES.google_quic) {
      describeGooglePacket(summary, payload, builder);
    }
    if (!builder || !payload) {
      this.tcpMessages?.describe(summary, undefined, []);
      return summary;
    }

    for (const packet of parts) {
      addPacket(builder, packet, payloadOf(packet, payload));
      for (const message of packet.messages ?? []) addInnerHello(builder, message, keyLogs);
      const elements = this.http3.get(packet);
      if (elements?.length) builder.addRecordedTrees("HTTP/3", "HTTP/3 headers", elements);
      const { handshake, part } = packet;
      const isPartial = handshake?.summary?.status === "incomplete" || handshake?.summary?.status === "truncated";
      const isFirst = handshake?.frame === summary.frame && handshake.offset === part.start;
      if (isPartial && isFirst && handshake.summary?.bytes.length) addMessage(builder, handshake.summary.bytes);
    }
    const isMarked = builder.trace.fields.at(-1)?.children?.at(-1)?.name === "Not decoded";
    if (parts.length === 0 && payload.remaining > 0 && !isMarked) payload.rest("Payload");
    this.tcpMessages?.describe(summary, builder, keyLogs);
    return { ...summary, ...builder.finish() };
  }
}

/** A packet's own UDP payload. One 802.11 frame may hold several, and `last` is on the last of them. */
function payloadOf({ datagram: { payload } }: Packet, last: Reader): Reader {
  const at = payload.byteOffset - last.data.byteOffset;
  const isInside = payload.buffer === last.data.buffer && at >= 0 && at < last.position;
  return isInside ? new Reader(last.data, last.trace, at, at + payload.length) : last;
}

const noteFor = (outcome: CounterCode | undefined): string | null => (outcome && NOTES[outcome]) ?? null;
