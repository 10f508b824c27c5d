// Loses, repeats, reorders and readdresses the packets of real connections. Whatever the table of connections makes of
// them, it must make the same if each connection is packed after every packet.
import { expect } from "chai";
import { ALL_COLUMNS } from "#src/analysis/record/columns.js";
import { Analysis } from "#src/analysis/track/analysis.js";
import { recording, sample } from "../support/files.js";
import { framesOf, inputOf, pcap } from "../support/packets.js";
import { pick } from "./dice.js";

const CAPTURES = [
  sample("trouble.pcap"),
  ...["chromium-156", "firefox-153", "ngtcp2-retry", "ngtcp2-0rtt"].map((name) => recording(name)),
];
const RECORDINGS = await Promise.all(
  CAPTURES.map(async (path) => (await framesOf(path)).frames.slice(0, 24).map(({ bytes }) => bytes)),
);
// A packed connection no longer knows which of its datagrams it has counted.
const COLUMNS = ALL_COLUMNS.filter(({ known, name }) => known === "end" && !name.startsWith("amplification"));

/** In an Ethernet frame with IPv4: the hop limit, and the last byte of each address and port. */
const HEADER_BYTES = [22, 29, 33, 35, 37];
const changedAt = (frame, at) => Buffer.from(frame).fill(frame[at] - 1, at, at + 1);

const MISHAPS = [
  (frames, at) => frames.toSpliced(at, 1),
  (frames, at, roll) => frames.toSpliced(roll(frames.length), 0, frames[at]),
  (frames, at, roll) => frames.toSpliced(at, 1).toSpliced(roll(frames.length), 0, frames[at]),
  (frames, at, roll) => frames.toSpliced(at, roll(2), changedAt(frames[at], pick(HEADER_BYTES, roll))),
  (frames, at, roll) => frames.toSpliced(at + 1, 0, changedAt(changedAt(frames[at], 22), pick(HEADER_BYTES, roll))),
];

async function rowsOf(capture, limits) {
  const rows = new Map();
  function onChange(handshake) {
    const { frame, isAbsorbed, hasNewHello } = handshake;
    const hello = hasNewHello ? handshake.summarize().bytes.toString("hex") : rows.get(frame)?.hello;
    rows.set(frame, { hello, ...Object.fromEntries(COLUMNS.map(({ name, of }) => [name, of(handshake)])) });
    if (isAbsorbed) rows.delete(frame);
  }
  const analysis = new Analysis({ limits, onChange });
  for await (const _ of analysis.read(inputOf(capture)));
  analysis.finish();
  return Object.fromEntries(rows);
}

export async function disturbConnections(roll) {
  let frames = pick(RECORDINGS, roll);
  for (let count = roll(6); count >= 0; count--)
    frames = pick(MISHAPS, roll)(frames, roll(Math.min(12, frames.length)), roll);
  const capture = pcap(frames, { snapLength: roll(8) === 0 ? 200 : undefined });
  const rows = await rowsOf(capture);
  expect(await rowsOf(capture, { recent: 0 })).to.deep.equal(rows);
  return Object.values(rows);
}
