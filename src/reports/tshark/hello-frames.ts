/** Finds the frames in which tshark shows a ClientHello: those that complete one. */

import { crc32 } from "node:zlib";
import { Analysis } from "../../analysis/track/analysis.js";
import type { Packet } from "../../analysis/track/packet.js";
import { Lru } from "../../base/bytes/lru.js";
import { type Hello, helloOf } from "../../db/fields/wireshark-hello.js";
import type { CapturedFrame } from "../../wire/capture/frame.js";
import { nanosecondsOf, timeOf } from "../../wire/capture/frame.js";
import type { KeyLog } from "../../wire/keylog/key-log.js";
import { plainUdpPayloadOffset, TCP_FRAME } from "../../wire/net/plain-frames.js";
import { Unwrapper } from "../../wire/net/unwrap.js";
import { TcpHellos } from "../../wire/tcp/tcp-hellos.js";
import { MESSAGE } from "../../wire/tls/message.js";
import { type FrameLayer, layersOf, plainLayers, UdpStreams } from "./layers.js";

/** How many other hellos may come between a hello and its repetition after a Retry. */
const MAX_AWAITING_RETRY = 65_536;

/** Its bytes are borrowed, and last only for the call that it comes in. */
export interface HelloFrame {
  frame: CapturedFrame;
  /** In nanoseconds: its own time, and those of the capture's first frame and of the frame before. */
  times: { own: bigint; first: bigint; previous: bigint } | undefined;
  /** Tracing is slow, so a frame is only unwrapped again for its layers if they are asked for. */
  layers(): FrameLayer[];
  /** The QUIC packets in it; over TCP, none. */
  packets: Packet[];
  hellos: Hello[];
}

export interface HelloFrameOptions {
  keyLog?: KeyLog;
  /** Of the fields that will be read. */
  names: string[];
  onFrame(frame: HelloFrame): void;
}

export class HelloFrames {
  found = 0;
  private readonly onFrame: HelloFrameOptions["onFrame"];
  private readonly streams: UdpStreams | undefined;
  readonly analysis: Analysis;
  private readonly tracing = new Unwrapper();
  /** The checksum of each handshake's last hello, by its first frame. */
  private readonly lastHellos = new Lru<number, number>(MAX_AWAITING_RETRY);
  private packets: Packet[] = [];
  private messages: Uint8Array[] = [];
  private first: bigint | undefined;
  private readonly previous = { seconds: Number.NaN, nanos: 0, digits: 9 };

  constructor({ keyLog, names, onFrame }: HelloFrameOptions) {
    this.onFrame = onFrame;
    // To number the UDP conversations takes a look at every frame.
    this.streams = names.some((name) => /^udp\.(stream|time_)/.test(name)) ? new UdpStreams() : undefined;
    const borrowsPayloads = !names.some((name) => name.startsWith("quic."));
    this.analysis = new Analysis({ keyLog, borrowsPayloads, onPacket: (packet) => this.receive(packet) });
    this.analysis.scanner.tcp = new TcpHellos(({ isFinal, hello }) => isFinal || this.messages.push(hello));
  }

  frame(frame: CapturedFrame): void {
    if (this.first === undefined && timeOf(frame)) this.first = nanosecondsOf(frame);
    const { scanner } = this.analysis;
    const at = plainUdpPayloadOffset(frame);
    const isPlain = at >= 0 || at === TCP_FRAME;
    if (isPlain) scanner.frame(frame);
    // The second unwrapper needs every fragment too.
    const isFragment = !isPlain && (scanner.sift(frame) === "fragment" || scanner.unwrapper.fragments !== undefined);
    const traced = this.streams || isFragment ? this.layersOf(frame, at) : undefined;
    if (traced) this.streams?.number(traced, timeOf(frame) ? nanosecondsOf(frame) : 0n);
    if (this.messages.length > 0) this.report(frame, at, traced);
    if (this.packets.length > 0) this.packets = [];
    if (this.messages.length > 0) this.messages = [];
    this.previous.seconds = frame.seconds;
    this.previous.nanos = frame.nanos;
  }

  /** `at` is from `plainUdpPayloadOffset`. */
  private layersOf(frame: CapturedFrame, at: number): FrameLayer[] {
    return at >= 0 || at === TCP_FRAME
      ? plainLayers(frame.bytes, at >= 0 ? "UDP" : "TCP")
      : layersOf(frame, this.tracing, this.analysis.scanner.unwrapper.wasSearched);
  }

  private receive(packet: Packet): void {
    if (!this.packets.includes(packet)) this.packets.push(packet);
    const [handshake, message] = [packet.handshake, packet.messages?.[0]];
    if (!handshake || message?.[0] !== MESSAGE.ClientHello) return;
    // A hello that is sent again after a Retry is a retransmission to tshark.
    const checksum = crc32(message) | 0;
    if (!(handshake.retry && this.lastHellos.get(handshake.frame) === checksum)) this.messages.push(message);
    this.lastHellos.set(handshake.frame, checksum);
  }

  private report(frame: CapturedFrame, at: number, traced: FrameLayer[] | undefined): void {
    const packets = this.packets.filter(({ datagram }) => datagram.frame === frame.number);
    const hellos = this.messages
      .map((message) => helloOf(message, packets.length > 0 ? "quic" : "tcp"))
      .filter((hello) => hello !== undefined);
    if (hellos.length === 0) return;
    this.found++;
    const own = timeOf(frame) ? nanosecondsOf(frame) : undefined;
    const previous = this.previous.seconds >= 0 ? nanosecondsOf(this.previous) : undefined;
    const times = own === undefined ? undefined : { own, first: this.first ?? own, previous: previous ?? own };
    const layers = (): FrameLayer[] => {
      traced ??= this.layersOf(frame, at);
      return traced;
    };
    this.onFrame({ frame, times, layers, packets, hellos });
  }
}
