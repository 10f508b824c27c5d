/** What a capture as a whole says of where and how it was taken. docs/outcomes.md defines the blind spots. */
import { hash } from "node:crypto";
import type { ShortBytes } from "../../base/bytes/short-bytes.js";
import { secondsOf, type Time } from "../../wire/capture/frame.js";
import { addressText } from "../../wire/net/address.js";
import type { Counters } from "../scan/counters.js";
import type { Handshake } from "./handshake.js";
import type { Packet } from "./packet.js";

export type BlindSpot = "no_answers" | "filtered";

/** So many servers are not all silent, or do not all stall, for reasons of their own. */
const MANY_SERVERS = 10;
const SEVERAL_SERVERS = 3;
/** Twice the time after which a client repeats its hello (RFC 9002 6.2.2). */
const REPEAT_SECONDS = 2;

type Sign =
  /** A server's packet or an ICMP error. */
  "answer" | "established" | "repeated_hello" | "handshake_without_initial" | "short_header" | "short_header_first";

/** More packets only ever add to these, so those of a series are the union of its files'. */
export interface CaptureTraits {
  signs: Sign[];
  /** Up to as many servers as matter, as digests too short to give an address away. */
  asked: string[];
  pastInitials: string[];
  /** In seconds since the Unix epoch. */
  firstHello: number | null;
  /** Whether it went on until a client would have repeated the first hello. */
  ranOn: boolean;
}

const digestsOf = (addresses: ShortBytes[]): string[] =>
  addresses.map((address) => hash("sha256", addressText(address)).slice(0, 4));

function addTo(addresses: ShortBytes[], { serverAddress }: Handshake): void {
  if (!addresses.some((address) => address.equals(serverAddress))) addresses.push(serverAddress);
}

/** The server's hello came, and the client gave no sign of having missed it. */
export const isPastInitials = ({ chosenSuite, retransmissions, sentHandshake }: Handshake): boolean =>
  sentHandshake || (chosenSuite !== null && retransmissions === 0);

/** Is told of each packet of one capture. */
export class TraitCollector {
  private readonly signs: Record<Sign, boolean> = {
    answer: false,
    established: false,
    repeated_hello: false,
    handshake_without_initial: false,
    short_header: false,
    short_header_first: false,
  };
  private readonly asked: ShortBytes[] = [];
  private readonly pastInitials: ShortBytes[] = [];
  private firstHello: number | null = null;
  private coalescedShortHeaders = 0;
  /** A key log moves these to other counters. */
  private keyedShortHeaders = 0;

  notePacket({ part: { type, start }, outcome }: Packet): void {
    if (type === "short" && outcome !== "short_header" && outcome !== "not_quic") this.keyedShortHeaders++;
    if (type === "short" && start > 0) this.coalescedShortHeaders++;
    else if (type === "handshake" && start === 0) this.signs.handshake_without_initial = true;
  }

  note(handshake: Handshake): void {
    const { signs, asked, pastInitials } = this;
    signs.answer ||= handshake.serverSeen || handshake.answered || handshake.icmp !== null;
    signs.established ||= handshake.isEstablished;
    signs.repeated_hello ||= handshake.retransmissions > 0;
    this.firstHello ??= handshake.time && secondsOf(handshake.time);
    if (asked.length < MANY_SERVERS) addTo(asked, handshake);
    if (pastInitials.length < SEVERAL_SERVERS && isPastInitials(handshake) && !handshake.close)
      addTo(pastInitials, handshake);
  }

  /** The scanner drops most short headers unread, so only its counters know of them. */
  traitsIn(counters: Counters, lastTime: Time | null): CaptureTraits {
    const shortHeaders = counters.of("short_header").count + this.keyedShortHeaders;
    const signs = {
      ...this.signs,
      short_header: shortHeaders > 0,
      short_header_first: shortHeaders > this.coalescedShortHeaders,
    };
    const { firstHello } = this;
    return {
      signs: (Object.keys(signs) as Sign[]).filter((sign) => signs[sign]),
      asked: digestsOf(this.asked),
      pastInitials: digestsOf(this.pastInitials),
      firstHello,
      ranOn: hasRunOn(firstHello, lastTime),
    };
  }
}

const hasRunOn = (firstHello: number | null, end: Time | null): boolean =>
  firstHello !== null && end !== null && secondsOf(end) - firstHello >= REPEAT_SECONDS;

/** It equals `own` if `other` adds nothing that matters. `end` is the time of the last frame of `own`. */
export function joinTraits(own: CaptureTraits, other: CaptureTraits, end: Time | null): CaptureTraits {
  const union = <T>(a: T[], b: T[], most?: number): T[] => [...new Set([...a, ...b])].slice(0, most);
  const firstHello = Math.min(own.firstHello ?? Number.POSITIVE_INFINITY, other.firstHello ?? Number.POSITIVE_INFINITY);
  return {
    signs: union(own.signs, other.signs),
    asked: union(own.asked, other.asked, MANY_SERVERS),
    pastInitials: union(own.pastInitials, other.pastInitials, SEVERAL_SERVERS),
    firstHello: Number.isFinite(firstHello) ? firstHello : null,
    ranOn: own.ranOn || other.ranOn || hasRunOn(firstHello, end),
  };
}

export function blindSpotOf({ signs, asked, pastInitials, ranOn }: CaptureTraits): BlindSpot | null {
  const has = (sign: Sign): boolean => signs.includes(sign);
  // Where some clients are seen to go on, one that does not has failed, even if the answers were not captured.
  const isSilent = !has("answer") && !has("established");
  if (isSilent && (asked.length >= MANY_SERVERS || (ranOn && !has("repeated_hello")))) return "no_answers";
  if (pastInitials.length < SEVERAL_SERVERS || has("short_header_first")) return null;
  // A server sends 1-RTT packets behind its Handshake packets even to a client that then rejects it.
  const mayAllHaveFailed = has("handshake_without_initial") && has("short_header") && !has("established");
  return mayAllHaveFailed ? null : "filtered";
}
