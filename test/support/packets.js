// Builds hellos, packets and captures, and runs them through the analysis.
import { randomBytes } from "node:crypto";
import { toRecord } from "#src/analysis/record/record.js";
import { finalHandshakes } from "#src/analysis/track/read-handshakes.js";
import { Reader } from "#src/base/bytes/reader.js";
import { Writer } from "#src/base/bytes/writer.js";
import { builtInClientHello, builtInServerHello, editClientHello } from "#src/reports/craft/hellos.js";
import { openInput } from "#src/wire/capture/input.js";
import { readCapture } from "#src/wire/capture/read-capture.js";
import { pcapEncoder } from "#src/wire/capture/write-capture.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { writeCryptoFrame } from "#src/wire/quic/frames.js";
import { sealFlight, sealInitial } from "#src/wire/quic/initial.js";
import { readClientHello, writeClientHello } from "#src/wire/tls/client-hello.js";
import { hexFile, sample, tempFile } from "./files.js";

export const RFC_HELLO = hexFile(sample("rfc9001-client-hello.hex"));
export const RFC_DCID = Buffer.from("8394c8f03e515708", "hex");

export const CLIENT = { address: Uint8Array.of(10, 0, 0, 1), port: 50_000 };
export const SERVER = { address: Uint8Array.of(192, 0, 2, 9), port: 443 };
export const START_SECONDS = Date.UTC(2026, 2, 4, 12) / 1000;

const PLAIN_HELLO = builtInClientHello();

/** A hello after `change` has had its way with the parsed form. */
export function changed(message, change) {
  const hello = readClientHello(new Reader(Buffer.from(message)));
  change(hello);
  return Buffer.from(writeClientHello(hello));
}

/** A fresh hello. `padding` makes it as long as a test needs. */
export function newHello({ sni = "example.test", alpn, padding } = {}) {
  return changed(editClientHello(PLAIN_HELLO, { sni, alpn }), (hello) => {
    hello.random = randomBytes(32);
    if (padding) hello.extensions.push({ code: 21, body: Buffer.alloc(padding) });
  });
}

export const cryptoFrame = (message, start = 0, end = message.length) =>
  writeCryptoFrame(new Writer(), start, message.subarray(start, end)).finish();

/** A client's Initial with these frames, padded as it should be. */
export function initial(frames, header, options) {
  const payload = Buffer.concat(frames);
  return sealInitial({ ...header, payload: Buffer.concat([payload], Math.max(payload.length, 1170)) }, options);
}

export const toServer = (datagram, client = CLIENT) => wrapDatagram(client, SERVER, datagram);
export const toClient = (datagram, client = CLIENT) => wrapDatagram(SERVER, client, datagram);

/** The frames of a hello, and with `isAnswered` of a ServerHello. */
export function exchange(hello = newHello(), { dcid = randomBytes(8), client, isAnswered, ...header } = {}) {
  const frames = sealFlight(hello, { dcid, ...header }).map((datagram) => toServer(datagram, client));
  if (!isAnswered) return frames;
  const serverHeader = { version: header.version, dcid: Buffer.alloc(0), scid: randomBytes(8) };
  const [answer] = sealFlight(builtInServerHello(), serverHeader, { sender: "server", originalDcid: dcid });
  return [...frames, toClient(answer, client)];
}

export const clientNumber = (index) => ({ address: Uint8Array.of(10, index >> 16, index >> 8, index), port: 40_000 });

/** The frames of so many answered connections, from as many clients. */
export function crowd(count, nameOf = (index) => `host${index % 50}.test`) {
  return Array.from({ length: count }, (_, index) =>
    exchange(newHello({ sni: nameOf(index) }), { client: clientNumber(index), isAnswered: true }),
  ).flat();
}

/** A pcap file's bytes. A frame is its bytes, or `{ bytes, seconds }`; by default they are a millisecond apart. */
export function pcap(frames, { linkType = 1, snapLength = Number.POSITIVE_INFINITY, start = START_SECONDS } = {}) {
  const encoder = pcapEncoder(linkType);
  const records = frames.map((frame, index) => {
    const { bytes, seconds = index / 1000 } = frame instanceof Uint8Array ? { bytes: frame } : frame;
    const time = { seconds: start + Math.floor(seconds), nanos: Math.round((seconds % 1) * 1e6) * 1000, digits: 6 };
    return encoder.frame({ time, linkType, bytes: bytes.subarray(0, snapLength), originalLength: bytes.length });
  });
  return Buffer.concat([encoder.header(), ...records]);
}

export const pcapFile = (frames, options) => tempFile("built.pcap", pcap(frames, options));

/** A path, or bytes that are read as a file's would be. */
export function inputOf(capture, chunkSize = 1 << 18) {
  if (typeof capture === "string") return openInput(capture);
  async function* read() {
    for (let at = 0; at < capture.length; at += chunkSize) yield capture.subarray(at, at + chunkSize);
  }
  return { name: "built", file: { path: "built", size: capture.length }, read };
}

export async function framesOf(input) {
  const [frames, faults] = [[], []];
  const sink = { frame: (frame) => frames.push(frame.copy()), fault: (...fault) => faults.push(fault), keyLog() {} };
  for await (const _ of readCapture(input.read ? input : inputOf(input), sink));
  return { frames, faults };
}

/** The records and counters of a capture: a path, a file's bytes, or a list of Ethernet frames. */
export async function analyze(capture, keyLog, options) {
  const result = { records: [], counters: {} };
  const cutShort = [];
  const onEnd = ({ counters }) => {
    for (const { code, detail, count } of counters.list()) result.counters[detail ? `${code}:${detail}` : code] = count;
  };
  for await (const handshake of finalHandshakes(
    inputOf(Array.isArray(capture) ? pcap(capture) : capture),
    keyLog,
    onEnd,
    options,
  )) {
    result.records.push(toRecord(handshake, "capture"));
    if (handshake.isCutShort) cutShort.push(handshake.frame);
  }
  result.records.sort((a, b) => a.frame - b.frame);
  return cutShort.length > 0 ? { ...result, cutShort } : result;
}
