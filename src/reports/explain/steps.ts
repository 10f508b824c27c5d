/** What an explanation keeps of each packet and ICMP error. */

import type { Packet } from "../../analysis/track/packet.js";
import { hexNumber } from "../../base/bytes/bytes.js";
import type { Range } from "../../base/bytes/ranges.js";
import { Reader } from "../../base/bytes/reader.js";
import type { IcmpError } from "../../wire/net/icmp.js";
import { isLong, type Part } from "../../wire/quic/coalesced.js";
import { alertIn, transportErrorName } from "../../wire/quic/error-codes.js";
import type { CloseFrame, QuicFrame } from "../../wire/quic/frames.js";
import { DCID_AT, type Side } from "../../wire/quic/header.js";
import { formatVersion, isGreaseVersion, versionName } from "../../wire/quic/versions.js";
import { alertName } from "../../wire/tls/registry.js";
import { nameOfMessage } from "../dissect/message-tree.js";
import { typeNameOf } from "../dissect/summary.js";

export interface PacketStep {
  from: Side;
  type: Part["type"];
  typeName: string;
  startsDatagram: boolean;
  /** The address of a server that is not the one that was asked. */
  otherSource: string | undefined;
  /** Known only if it was decrypted. */
  number: number | undefined;
  hasToken: boolean;
  /** Equal for packets whose CRYPTO frames are of one stream. */
  stream: string;
  crypto: Range[];
  /** The TLS messages that it completes. */
  messages: { name: string; length: number }[];
  frames: QuicFrame["type"][];
  close: CloseFrame | undefined;
  /** Of a Version Negotiation. */
  versions: number[];
}

export interface IcmpStep extends Pick<IcmpError, "kind" | "sender" | "mtu"> {
  from: "network";
  /** Whose datagram it is about. */
  quoted: Side;
}

export type Step = PacketStep | IcmpStep;

export const fromIcmp = ({ kind, sender, mtu }: IcmpError, quoted: Side): IcmpStep => ({
  from: "network",
  kind,
  sender,
  mtu,
  quoted,
});

export const icmpText = ({ kind, sender, mtu, quoted }: IcmpStep): string =>
  `ICMP ${kind}${mtu ? ` (MTU ${mtu})` : ""} from ${sender}${quoted === "server" ? " to the server" : ""}`;

export function fromPacket(packet: Packet, from: Side): PacketStep {
  const { part, keyCid, datagram, handshake, frames = [], messages = [] } = packet;
  const isFromOther = from === "server" && handshake?.answeredFrom && datagram.source !== handshake.serverIp;
  return {
    from,
    type: part.type,
    typeName: typeNameOf(packet),
    startsDatagram: part.start === 0,
    otherSource: isFromOther ? datagram.source : undefined,
    number: packet.opened?.packetNumber,
    hasToken: part.type === "initial" && part.token.length > 0,
    stream: `${from} ${part.type} ${keyCid?.hex ?? ""}`,
    crypto: frames.flatMap((frame): Range[] =>
      frame.type === "CRYPTO" && frame.data.length > 0 ? [[frame.offset, frame.offset + frame.data.length]] : [],
    ),
    messages: messages.map((message) => ({ name: nameOfMessage(message), length: message.length })),
    frames: frames.map(({ type }) => type),
    close: frames.find((frame) => frame.type === "CONNECTION_CLOSE"),
    versions: supportedVersions(packet),
  };
}

/** RFC 9000 17.2.1: a Version Negotiation packet's list follows its connection ids. */
export function supportedVersions({ part, bytes }: Packet): number[] {
  if (!isLong(part) || part.type !== "version_negotiation") return [];
  const reader = new Reader(bytes, undefined, DCID_AT + part.dcid.length + 1 + part.scid.length);
  return Array.from({ length: reader.remaining >> 2 }, () => reader.u32("Supported version"));
}

export function versionText(version: number): string {
  return (isGreaseVersion(version) ? undefined : versionName(version)) ?? formatVersion(version);
}

/** Without the reserved versions (RFC 9000 15). */
export function versionsText(versions: readonly number[]): string {
  const real = versions.filter((version) => !isGreaseVersion(version));
  return [...new Set(real.map(versionText))].join(", ") || "no real version";
}

/** The TLS alert's name where the code holds one, else the transport error's. */
export function closeName({ code, byApplication }: Pick<CloseFrame, "code" | "byApplication">): string {
  if (byApplication) return `application error ${hexNumber(code)}`;
  const alert = alertIn(code);
  if (alert !== undefined) return alertName(alert) ?? `TLS alert ${alert}`;
  return (typeof code === "number" ? transportErrorName(code) : undefined) ?? `error ${hexNumber(code)}`;
}
