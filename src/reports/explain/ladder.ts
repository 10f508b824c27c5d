/** A handshake's ladder diagram: a line for each packet, on which its repeats are counted. */
import { Ranges } from "../../base/bytes/ranges.js";
import { confirmationIn } from "./evidence.js";
import type { PacketLine } from "./model.js";
import { closeName, icmpText, type PacketStep, type Step, versionsText } from "./steps.js";
import type { Event } from "./watch.js";

interface Stream {
  sent: Ranges;
  numbers: Set<number>;
  messages: { name: string; start: number; end: number }[];
}

/** A piece is named after the messages that it is part of, so those are laid out first. */
function streamsOf(events: readonly Event<Step>[]): Map<string, Stream> {
  const streams = new Map<string, Stream>();
  for (const { what } of events) {
    if (what.from === "network") continue;
    const stream = streams.get(what.stream) ?? { sent: new Ranges(), numbers: new Set(), messages: [] };
    streams.set(what.stream, stream);
    for (const { name, length } of what.messages) {
      const start = stream.messages.at(-1)?.end ?? 0;
      stream.messages.push({ name, start, end: start + length });
    }
  }
  return streams;
}

function cryptoText({ crypto, messages, from, type }: PacketStep, { sent, messages: all }: Stream): string {
  const isRepeat = crypto.every((range) => sent.covers(...range));
  for (const range of crypto) sent.add(...range);
  if (messages.length > 0) return messages.map(({ name }) => name).join(", ");
  const touched = all.filter(({ start, end }) => crypto.some(([low, high]) => low < end && start < high));
  const names =
    touched.map(({ name }) => name).join(", ") || (from === "client" && type === "initial" ? "ClientHello" : "CRYPTO");
  return isRepeat ? `${names} again` : `part of ${names}`;
}

function contentOf(step: PacketStep, stream: Stream | undefined): string {
  const { close, crypto, frames, type } = step;
  if (type === "version_negotiation") return versionsText(step.versions);
  if (stream && step.number !== undefined) {
    // Not the sender's doing: the network copied it, or it was captured on two interfaces.
    if (stream.numbers.has(step.number) && !close) return "a copy of an earlier packet";
    stream.numbers.add(step.number);
  }
  if (close) return `CONNECTION_CLOSE ${closeName(close)}`;
  if (frames.includes("HANDSHAKE_DONE")) return "HANDSHAKE_DONE";
  if (stream && crypto.length > 0) return cryptoText(step, stream);
  if (type === "initial" && step.number === undefined) return "not decrypted";
  if (type === "short" || type === "0rtt") return "";
  return (["PING", "ACK"] as const).find((name) => frames.includes(name)) ?? "";
}

function packetText(step: PacketStep, stream: Stream | undefined): string {
  const content = contentOf(step, stream);
  const source = step.otherSource ? ` from ${step.otherSource}` : "";
  return `${step.typeName}${step.hasToken ? " with token" : ""}${source}${content && `: ${content}`}`;
}

/** It ends where the server confirms the handshake, but for a close. */
export function ladderOf(events: readonly Event<Step>[]): PacketLine[] {
  const streams = streamsOf(events);
  const confirmation = confirmationIn(events);
  const last = confirmation?.frame ?? Number.POSITIVE_INFINITY;
  const lines: PacketLine[] = [];
  for (const { frame, ms, what } of events) {
    const { from } = what;
    const is_trouble = from === "network" || what.type === "version_negotiation" || isError(what);
    // A client that is done closes its port, often before the server's last packets arrive.
    const isClientGone = from === "network" && what.quoted === "server" && what.kind === "port_unreachable";
    if (frame > last && (!is_trouble || isClientGone)) continue;
    const text = from === "network" ? icmpText(what) : packetText(what, streams.get(what.stream));
    const startsLine = what === confirmation?.what || (from !== "network" && what.messages.length > 0);
    let line = startsLine ? undefined : lines.findLast((earlier) => earlier.from === from && earlier.text === text);
    if (!line) {
      line = { frame, from, text, count: 0, times_ms: [], is_trouble };
      lines.push(line);
    }
    line.count++;
    if (ms !== null) line.times_ms.push(ms);
  }
  return lines;
}

/** An application's close after the handshake is how connections end. */
const isError = ({ close, type }: PacketStep): boolean =>
  close !== undefined && (type !== "short" || (!close.byApplication && close.code !== 0));
