// Builds frames header by header, from hex and bytes.
import { CapturedFrame } from "#src/wire/capture/frame.js";
import { Unwrapper } from "#src/wire/net/unwrap.js";
import { hex } from "./files.js";

export const join = (...parts) => Buffer.concat(parts.map((part) => (typeof part === "string" ? hex(part) : part)));
export const u16 = (value) => value.toString(16).padStart(4, "0");
export const MACS = "020000000001 020000000002";

/** From 10.0.0.1 to 192.0.2.9. */
export const ipv4 = (protocol, payload, flags = "0000", id = 7) =>
  join(`4500 ${u16(20 + payload.length)} ${u16(id)} ${flags} 40${protocol} 0000 0a000001 c0000209`, payload);
/** From 2001:db8::1 to 2001:db8::2. */
export const ipv6 = (next, payload) =>
  join(`60000000 ${u16(payload.length)} ${next}40 20010db8${"00".repeat(11)}01 20010db8${"00".repeat(11)}02`, payload);
/** A tunnel's IP packet, from 172.0.0.1. */
export const outer = (protocol, ...parts) => ipv4(protocol, join(...parts)).fill(172, 12, 13);
export const overUdp = (port, ...parts) =>
  outer("11", `c000 ${u16(port)} ${u16(8 + join(...parts).length)} 0000`, ...parts);

export function linkFrame(data, linkType = 101, originalLength = data.length) {
  return Object.assign(new CapturedFrame(), {
    number: 1,
    seconds: 0,
    linkType,
    data,
    end: data.length,
    originalLength,
  });
}

/** An Unwrapper after these raw IP frames, and what it said of the last. */
export function unwrapped(...frames) {
  const unwrapper = new Unwrapper();
  const deadEnd = frames.map((frame) => unwrapper.unwrap(frame.data ? frame : linkFrame(frame))).at(-1);
  return { unwrapper, deadEnd };
}

/** Frames as FortiGate's sniffer prints them at level 6. */
export function fortigateDump(frames) {
  const lines = ["fw # diagnose sniffer packet any 'udp' 6 0 a", "interfaces=[any]"];
  for (const frame of frames) {
    lines.push("2026-03-04 12:00:00.250000 port1 in 10.0.0.1.50000 -> 192.0.2.9.443: udp 1200");
    for (let at = 0; at < frame.length; at += 16) {
      const bytes = Buffer.from(frame.subarray(at, at + 16));
      const digits = bytes.toString("hex").replace(/.{4}\B/g, "$& ");
      lines.push(`0x${u16(at)}\t ${digits}\t${bytes.toString("latin1").replace(/[^!-~]/g, ".")}`);
    }
    lines.push("");
  }
  return lines.join("\n");
}
