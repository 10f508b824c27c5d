import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import type { Finding, FindingId } from "../../identity/hello/findings.js";
import { type HelloSummary, summarizeHello } from "../../identity/hello/summary.js";
import { Packing } from "../../identity/identify/packing.js";
import { millisecondsBetween, type Time } from "../../wire/capture/frame.js";
import type { DecryptedFacts } from "../../wire/keylog/facts.js";
import { addressText } from "../../wire/net/address.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import type { CloseFrame } from "../../wire/quic/frames.js";
import type { LongHeader, Side } from "../../wire/quic/header.js";
import { readChosenGroup } from "../../wire/tls/extensions.js";
import { hasExtension, readOr } from "../../wire/tls/offer.js";
import { EXTENSION } from "../../wire/tls/registry.js";
import type { ServerHello } from "../../wire/tls/server-hello.js";
import type { Datagram } from "../scan/datagram.js";

/** How many frame numbers a handshake remembers. The largest hello takes about 60 packets. */
const MAX_FRAMES = 256;

type FirstDatagram = Pick<
  Datagram,
  "captureId" | "frame" | "time" | "length" | "sourceAddress" | "sourcePort" | "destinationAddress" | "destinationPort"
>;

/** What is known of one ClientHello and the answer to it. It grows as packets arrive. */
export class Handshake {
  /** IETF QUIC, TLS over TCP, or Google QUIC. Only the first has an outcome and a sender. */
  readonly kind: "ietf" | "tcp" | "google";
  readonly captureId: number | undefined;
  readonly frame: number;
  /** Where the first packet starts in its datagram. With `frame`, this tells a capture's handshakes apart. */
  readonly offset: number;
  readonly time: Time | null;
  readonly clientAddress: ShortBytes;
  readonly clientPort: number;
  readonly serverAddress: ShortBytes;
  readonly serverPort: number;
  readonly version: number;
  readonly dcid: ShortBytes;
  readonly scid: ShortBytes;
  readonly tokenLength: number;
  readonly datagramSize: number;

  /** The hello, from when it is whole until it has been handed out and its connection is packed. */
  message: Uint8Array | undefined = undefined;
  /** Of a hello that is not whole or no QUIC hello. Of any other, only once somebody has asked. */
  summary: HelloSummary | undefined = undefined;
  hasWholeHello = false;
  /** How the client sent the hello. */
  cryptoFrames = 0;
  cryptoPackets = 0;
  cryptoScrambled = false;
  packing = new Packing();
  retransmissions = 0;

  answered = false;
  responseMs: number | null = null;
  /** The source of the server's first answer, if no packet of the client's had gone there. */
  answeredFrom: string | null = null;
  serverScid: ShortBytes | null = null;
  /** See server-packing.ts. */
  serverPacking = 0;
  negotiatedVersion: number | null = null;
  chosenSuite: number | null = null;
  chosenGroup: number | null = null;
  resumed = false;
  retry = false;
  helloRetry = false;
  versionNegotiation = false;
  zeroRtt = false;
  close: (CloseFrame & { by: Side }) | null = null;
  /** Any packet from the server's side, even one that is no answer. */
  serverSeen = false;
  /** The server took the hello up, as its packets or the client's show. Version Negotiation does not count. */
  serverEngaged = false;
  /** The client sent a Handshake packet. */
  sentHandshake = false;
  isRefused = false;
  isAborted = false;
  isEstablished = false;
  establishedMs: number | null = null;
  icmp: Pick<IcmpError, "kind" | "sender"> | null = null;
  serverIcmpError: IcmpError["kind"] | null = null;
  icmpMtu: number | null = null;
  decrypted: DecryptedFacts | null = null;
  frames: number[] = [];
  /** About its packets. The hello has its own. */
  findings: FindingId[] | undefined = undefined;

  /** Kept by amplification.ts. The first two count until the client's address is validated. */
  bytesFromClient = 0;
  bytesFromServer = 0;
  isValidated = false;
  sentToken = false;
  laterBytesFromServer = 0;
  datagramHashes: number[] | undefined = undefined;
  lastFlightMs: number | null = null;
  amplificationWaitMs: number | null = null;
  /** The file has the server's packets before the hello, so it does not show what was sent in reply to what. */
  isOutOfOrder = false;

  /** It went on in a later rotated file, whose frames are not among its own. */
  isContinued = false;
  /** A limit made quicsift let go of it before it had ended. */
  isCutShort = false;
  /** After a Retry, its client went on with a new hello. */
  isSuperseded = false;
  /** It turned out to be part of another handshake, and has no record of its own. */
  isAbsorbed = false;
  /** Whether `onChange` has been told of it before. */
  wasReported = false;
  /** Whether more of its hello is known than at that time. */
  hasNewHello = false;
  /** Kept by RecentHandshakes. */
  isRecent = false;
  isChanged = false;
  countedSize = 0;

  constructor(
    datagram: FirstDatagram,
    header: Pick<LongHeader, "start" | "version" | "dcid" | "scid" | "token">,
    kind: Handshake["kind"] = "ietf",
  ) {
    this.kind = kind;
    this.captureId = datagram.captureId;
    this.frame = datagram.frame;
    this.offset = header.start;
    this.time = datagram.time;
    this.clientAddress = datagram.sourceAddress;
    this.clientPort = datagram.sourcePort;
    this.serverAddress = datagram.destinationAddress;
    this.serverPort = datagram.destinationPort;
    this.version = header.version;
    this.dcid = header.dcid;
    this.scid = header.scid;
    this.tokenLength = header.token.length;
    this.datagramSize = datagram.length;
  }

  get clientIp(): string {
    return addressText(this.clientAddress);
  }

  get serverIp(): string {
    return addressText(this.serverAddress);
  }

  /** About how many bytes of hellos it holds. */
  get size(): number {
    return this.summary?.bytes.length ?? 0;
  }

  /** Whether there is enough of a hello for a record. */
  get isFound(): boolean {
    return !this.isAbsorbed && (this.hasWholeHello || this.summary !== undefined);
  }

  get hasEnded(): boolean {
    return this.isEstablished || this.close !== null;
  }

  takeHello(message: Uint8Array): void {
    this.message = message;
    this.summary = undefined;
    this.hasWholeHello = this.hasNewHello = true;
  }

  forgetHello(): void {
    this.message = this.summary = undefined;
    this.hasWholeHello = false;
  }

  /** Parses the hello, unless that has been done. Ingest does not call it, and leaves that work to the writer. */
  summarize(): HelloSummary | undefined {
    this.summary ??= this.message && summarizeHello(this.message, this.scid.body);
    return this.summary;
  }

  /** Makes a packet one of this handshake's, with its findings. */
  include(packet: { datagram: Datagram; handshake?: Handshake; findings?: Finding[] }): void {
    const { frame, fragments } = packet.datagram;
    packet.handshake = this;
    if (!this.isOwn(packet.datagram)) this.isContinued = true;
    else if (fragments) for (const number of fragments) this.addFrame(number);
    else this.addFrame(frame);
    if (packet.findings) for (const { id } of packet.findings) this.flag(id);
  }

  /** Takes over a later attempt that turned out to send the same hello. */
  absorb(later: Handshake): void {
    if (later.captureId === this.captureId) for (const frame of later.frames) this.addFrame(frame);
    for (const id of later.findings ?? []) this.flag(id);
    this.zeroRtt ||= later.zeroRtt;
    this.retransmissions += later.retransmissions;
    this.icmp ??= later.icmp;
    this.serverIcmpError ??= later.serverIcmpError;
    this.icmpMtu ??= later.icmpMtu;
    later.isAbsorbed = true;
  }

  /** Gives up the packets that turned out to be another's. `wereCounted`: they had passed for parts of this hello. */
  exclude(other: Handshake, wereCounted: boolean): void {
    const kept = this.frames.filter((frame) => !other.frames.includes(frame));
    if (wereCounted) this.cryptoPackets = Math.min(this.cryptoPackets, kept.length);
    this.frames = kept;
  }

  flag(id: FindingId): void {
    this.findings ??= [];
    if (!this.findings.includes(id)) this.findings.push(id);
  }

  noteAnswer({ time }: Datagram): void {
    if (this.answered) return;
    this.answered = true;
    this.responseMs = this.millisecondsTo(time);
  }

  /** For a HelloRetryRequest too. */
  noteServerHello(hello: ServerHello): void {
    this.chosenSuite = hello.cipherSuite;
    this.chosenGroup = readOr(hello, EXTENSION.key_share, readChosenGroup, this.chosenGroup);
    this.resumed = hasExtension(hello, EXTENSION.pre_shared_key);
  }

  /** Whether the client had sent a 1-RTT packet by then. A file's order may not be that of its times. */
  wasEstablishedBy({ time }: Datagram): boolean {
    return this.isEstablished && (this.millisecondsTo(time) ?? 0) >= (this.establishedMs ?? 0);
  }

  /** For a close in an Initial or Handshake packet. */
  noteClose(frame: CloseFrame, by: Side): void {
    this.close ??= { ...frame, by };
    if (by === "server") this.isRefused = true;
    else this.isAborted ||= this.serverEngaged;
  }

  /** For a 1-RTT packet of the client's. Returns whether it is the first. */
  establish(datagram: Datagram): boolean {
    if (this.isEstablished) return false;
    this.isContinued ||= !this.isOwn(datagram);
    this.isEstablished = true;
    this.datagramHashes = undefined;
    this.lastFlightMs = null;
    this.establishedMs = this.millisecondsTo(datagram.time);
    return true;
  }

  /** For an error that quotes a datagram of this side. Returns whether it tells something new. */
  noteIcmpError({ kind, sender, mtu }: IcmpError, quote: Datagram, side: Side): boolean {
    const isFirst = !(side === "client" ? this.icmp : this.serverIcmpError);
    if (!isFirst && (mtu === null || this.icmpMtu !== null)) return false;
    this.isContinued ||= !this.isOwn(quote);
    if (side === "client") this.icmp ??= { kind, sender };
    else this.serverIcmpError ??= kind;
    this.icmpMtu ??= mtu;
    return true;
  }

  millisecondsTo(time: Time | null): number | null {
    return this.time && time && millisecondsBetween(this.time, time);
  }

  private isOwn({ captureId }: Datagram): boolean {
    return captureId === this.captureId;
  }

  private addFrame(frame: number): void {
    const { frames } = this;
    for (let at = frames.length - 1; at >= 0; at--) if (frames[at] === frame) return;
    if (frames.length < MAX_FRAMES) frames.push(frame);
  }
}

/** A handshake whose hello is at hand. */
export type FoundHandshake = Handshake & { summary: HelloSummary; inconclusive?: string | null };
