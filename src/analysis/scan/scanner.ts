import { toText, uint16At, uint32At, viewOf } from "../../base/bytes/bytes.js";
import type { Reader } from "../../base/bytes/reader.js";
import type { Trace } from "../../base/bytes/trace.js";
import { type CapturedFrame, type Time, timeOf } from "../../wire/capture/frame.js";
import type { Input } from "../../wire/capture/input.js";
import { type Progress, readCapture } from "../../wire/capture/read-capture.js";
import { googleVersionAt } from "../../wire/gquic/packet.js";
import { KeyLog } from "../../wire/keylog/key-log.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import { IpHeader } from "../../wire/net/ip.js";
import type { DeadEnd } from "../../wire/net/layers.js";
import { plainUdpPayloadOffset, readPlainIp, TCP_FRAME } from "../../wire/net/plain-frames.js";
import type { TcpSegment } from "../../wire/net/tcp.js";
import { Unwrapper } from "../../wire/net/unwrap.js";
import { FIXED_BIT, LONG_FORM, MAX_CID_LENGTH } from "../../wire/quic/header.js";
import { earlyDraftName, familyOf, googleQuicName, isSconeVersion } from "../../wire/quic/versions.js";
import { ContentId } from "./content-id.js";
import { type Count, type CounterCode, Counters } from "./counters.js";
import { Datagram, destinationKeyIn, sourceKeyIn, type UdpHeader } from "./datagram.js";
import { endpointKey, pathKey } from "./lookup-keys.js";

/** Takes the datagrams that may be QUIC, and what else shows how a handshake ended. */
export interface DatagramReceiver {
  receive(datagram: Datagram): void;
  /** Whether the short header at `at` may be a client's first. It never says no wrongly. */
  awaits(pathKey: number, data: Uint8Array, at: number): boolean;
  /** For a datagram that is awaited. */
  noteShortHeader(datagram: Datagram): void;
  noteIcmpError(error: IcmpError, quote: Datagram): void;
}

export interface SegmentSink {
  /** For plain TCP, which then need not be unwrapped. */
  ignoresPlainFrame(frame: CapturedFrame): boolean;
  receive(segment: TcpSegment, frame: CapturedFrame, fragments?: number[]): void;
}

export interface ScannerOptions {
  keyLog?: KeyLog;
  /** Goes into each datagram, where one tracker reads several captures. */
  captureId?: number;
  /** That of the rotated file before, whose secrets still hold. */
  after?: Scanner;
  /** Pass on short headers without a key log too. */
  withShortHeaders?: boolean;
}

/** Sifts frames for the datagrams that may be QUIC handshakes. All others are counted and dropped, without allocating. */
export class Scanner {
  readonly counters = new Counters();
  readonly content = new ContentId();
  /** The user's, and one for the secrets that the capture itself holds. With any, short headers are of interest too. */
  readonly keyLogs: KeyLog[];
  readonly unwrapper = new Unwrapper();
  receiver: DatagramReceiver | undefined = undefined;
  /** With --tcp. */
  tcp: SegmentSink | undefined = undefined;
  /** With --gquic: sees every UDP datagram, since a Google server's answer need not name a version. */
  google: { receive(datagram: Datagram): void } | undefined = undefined;
  private readonly options: ScannerOptions;
  private readonly plainUdp: UdpHeader = { ip: new IpHeader(), sourcePort: 0, destinationPort: 0, length: 0 };
  private embedded: KeyLog | undefined;
  private readonly udp: Count = this.counters.of("udp_datagram");
  private readonly notUdp: Count = this.counters.of("not_udp");
  private readonly segments: Count = this.counters.of("tcp_segment");
  private readonly shortHeader: Count = this.counters.of("short_header");
  private readonly notQuic: Count = this.counters.of("not_quic");

  constructor(options: ScannerOptions = {}) {
    this.options = { ...options, after: undefined };
    this.keyLogs = options.after?.keyLogs ?? (options.keyLog ? [options.keyLog] : []);
    this.embedded = options.after?.embedded;
  }

  get lastTime(): Time | null {
    return this.content.lastFrame ? timeOf(this.content.lastFrame) : null;
  }

  get hasEmbeddedKeys(): boolean {
    return this.embedded !== undefined;
  }

  /** Yields after each chunk of input. */
  read(input: Input, onFrame = (frame: CapturedFrame): void => this.frame(frame)): AsyncGenerator<Progress> {
    return readCapture(input, {
      frame: onFrame,
      fault: (fault, offset) => this.counters.add(fault, "", offset),
      keyLog: (text) => this.keyLog(text),
    });
  }

  frame(frame: CapturedFrame): void {
    const at = plainUdpPayloadOffset(frame);
    const { data, end } = frame;
    if (at >= 0 && data[at] >= (LONG_FORM | FIXED_BIT)) {
      if (!this.google && end - at >= 5 && familyOf(uint32At(data, at + 1))) this.passPlain(frame, at);
      else this.sift(frame);
      return;
    }
    const count = this.countWithoutUnwrapping(frame, at);
    if (count) {
      count.count++;
      this.content.addFrame(frame);
    } else this.sift(frame);
  }

  /** Returns what the frame was counted as, unless it was passed on as a datagram. */
  sift(frame: CapturedFrame, trace?: Trace): CounterCode | undefined {
    const { unwrapper } = this;
    this.content.addFrame(frame);
    let code = this.siftPacket(frame, unwrapper.unwrap(frame, trace));
    while (unwrapper.hasMore) code = this.siftPacket(frame, unwrapper.unwrapMore(frame)) && code;
    return code;
  }

  private siftPacket(frame: CapturedFrame, reached: DeadEnd | undefined): CounterCode | undefined {
    const { unwrapper } = this;
    const digested = reached || unwrapper.excludedFromDigest ? undefined : this.addToDigest();
    const deadEnd = reached || !isPlainlyQuic(unwrapper.reader) ? unwrapper.search(frame, reached) : undefined;
    if (deadEnd === "not_udp") this.notUdp.count++;
    else if (deadEnd === "unsupported_link") this.counters.add(deadEnd, String(frame.linkType));
    else if (deadEnd) this.counters.add(deadEnd, "", deadEnd === "cut_header" ? frame.end - frame.start : undefined);
    if (deadEnd === "icmp") this.passIcmp(frame);
    else if (deadEnd === "not_udp" && this.tcp) this.passTcp(frame);
    if (deadEnd) return deadEnd;

    this.udp.count++;
    const { data, position, remaining } = unwrapper.reader;
    const first = remaining > 0 ? data[position] : 0;
    this.google?.receive(this.datagramIn(frame));
    const googleVersion = googleVersionAt(data, position, remaining);
    if (googleVersion) {
      this.counters.add(this.google ? "google_quic_read" : "google_quic", googleQuicName(googleVersion));
      return "google_quic";
    }
    const draftName = first & LONG_FORM && remaining > 5 ? earlyDraftName(uint32At(data, position + 1)) : undefined;
    if (draftName) {
      this.counters.add("early_draft", draftName);
      return "early_draft";
    }

    if (first & LONG_FORM ? mayBeLongHeader(data, position, remaining) : this.wantsShortHeaders && remaining > 0) {
      this.receiver?.receive(this.datagramIn(frame, unwrapper.wasSearched ? undefined : digested));
      return undefined;
    }
    if (!(first & LONG_FORM) && this.receiver?.awaits(pathKeyIn(unwrapper), data, position))
      this.receiver.noteShortHeader(this.datagramIn(frame));
    const count = (first & (LONG_FORM | FIXED_BIT)) === FIXED_BIT ? this.shortHeader : this.notQuic;
    count.count++;
    return count.code;
  }

  keyLog(text: Uint8Array): void {
    if (!this.embedded) {
      this.embedded = new KeyLog();
      this.keyLogs.push(this.embedded);
    }
    this.embedded.read(toText(text));
  }

  /** Call at the end of the capture. */
  finish(): void {
    const { defragmenter } = this.unwrapper;
    defragmenter.finish();
    this.counters.of("fragment_dropped").count = defragmenter.dropped;
  }

  /** What `sift` would do with a plain frame, whose payload at `at` is a long header of a known version. */
  private passPlain(frame: CapturedFrame, at: number): void {
    const { data, end } = frame;
    const udp = this.plainUdp;
    readPlainIp(data, at, udp.ip);
    udp.sourcePort = uint16At(data, at - 8);
    udp.destinationPort = uint16At(data, at - 6);
    udp.length = end - at;
    const payload = viewOf(data, at, end);
    this.content.addFrame(frame);
    this.content.addDatagram(payload, udp);
    this.udp.count++;
    this.receiver?.receive(Datagram.in(frame, udp, payload, this.options.captureId));
  }

  /** What `sift` would count the frame as, if that shows without unwrapping it. */
  private countWithoutUnwrapping(frame: CapturedFrame, at: number): Count | undefined {
    if (at === TCP_FRAME) {
      if (!this.tcp) return this.notUdp;
      if (!this.tcp.ignoresPlainFrame(frame)) return undefined;
      this.segments.count++;
      return this.notUdp;
    }
    if (at < 0 || this.google) return undefined;
    const { data, end } = frame;
    const count = data[at] & FIXED_BIT ? this.shortHeader : this.notQuic;
    if (count === this.notQuic && hasVersion(data, at, end - at)) return undefined;
    if (this.wantsShortHeaders && !(data[at] & LONG_FORM)) return undefined;
    if (this.receiver?.awaits(plainPathKey(data, at), data, at)) return undefined;
    this.udp.count++;
    return count;
  }

  private get wantsShortHeaders(): boolean {
    return this.keyLogs.length > 0 || this.options.withShortHeaders === true;
  }

  /** Returns the payload if it was added, since a view of it is costly to make again. */
  private addToDigest(): Uint8Array | undefined {
    const { reader } = this.unwrapper;
    const { data, position, remaining } = reader;
    const first = data[position];
    if (!(first & LONG_FORM) || !mayBeLongHeader(data, position, remaining)) return undefined;
    if (googleVersionAt(data, position, remaining)) return undefined;
    const payload = reader.unread;
    this.content.addDatagram(payload, this.unwrapper);
    return payload;
  }

  private passTcp(frame: CapturedFrame): void {
    const segment = this.unwrapper.tcpSegment();
    if (!segment) return;
    this.segments.count++;
    this.tcp?.receive(segment, frame, this.unwrapper.fragments);
  }

  private passIcmp(frame: CapturedFrame): void {
    const error = this.receiver && this.unwrapper.icmpError();
    if (error) this.receiver?.noteIcmpError(error, this.datagramIn(frame, error.quoted.payload, error.quoted));
  }

  private datagramIn(
    frame: CapturedFrame,
    payload = this.unwrapper.reader.unread,
    udp: UdpHeader = this.unwrapper,
  ): Datagram {
    const datagram = Datagram.in(frame, udp, payload, this.options.captureId);
    datagram.fragments = this.unwrapper.fragments;
    datagram.fragmentsOverlap = this.unwrapper.fragmentsOverlap;
    datagram.wasSearched = this.unwrapper.wasSearched;
    return datagram;
  }
}

const pathKeyIn = (udp: UdpHeader): number => pathKey(sourceKeyIn(udp), destinationKeyIn(udp));

/** For a payload at `at`, behind a UDP header and an IPv4 header that ends with its two addresses. */
const plainPathKey = (data: Uint8Array, at: number): number =>
  pathKey(endpointKey(data, at - 16, 4, uint16At(data, at - 8)), endpointKey(data, at - 12, 4, uint16At(data, at - 6)));

/** Such a payload is never searched, so that no packet can hide behind what its ids or its token hold. */
function isPlainlyQuic({ data, position }: Reader): boolean {
  const first = data[position];
  if (!(first & LONG_FORM)) return (first & FIXED_BIT) !== 0;
  const version = uint32At(data, position + 1);
  return familyOf(version) !== undefined || isSconeVersion(version);
}

/** Whether it may name a version of any kind, also with the fixed bit clear. */
function hasVersion(data: Uint8Array, at: number, length: number): boolean {
  if (googleVersionAt(data, at, length)) return true;
  if (!(data[at] & LONG_FORM)) return false;
  return mayBeLongHeader(data, at, length) || earlyDraftName(uint32At(data, at + 1)) !== undefined;
}

function mayBeLongHeader(data: Uint8Array, at: number, length: number): boolean {
  if (length < 5) return false;
  if (familyOf(uint32At(data, at + 1))) return true;
  const dcidLength = data[at + 5];
  return dcidLength <= MAX_CID_LENGTH && 6 + dcidLength < length && data[at + 6 + dcidLength] <= MAX_CID_LENGTH;
}
