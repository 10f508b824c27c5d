// Writes the benchmark's captures.
import { randomBytes } from "node:crypto";
import { closeSync, fsyncSync, openSync, readdirSync, writeSync } from "node:fs";
import { pcapEncoder } from "#src/wire/capture/write-capture.js";
import { LINK_ETHERNET } from "#src/wire/net/layers.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { EXCHANGES } from "./exchanges.js";
import { connectionFrom, templatesOf } from "./templates.js";

const START_SECONDS = Date.UTC(2026, 0, 5) / 1000;
const HOST_NAMES = 50_000;
/** A server answers this many connections later, so that handshakes overlap as they do on a real link. */
const ANSWER_LAG = 20;
const BULK_PACKETS = 275;
const BULK_PAYLOAD = randomBytes(840);

/** The templates that connections are made from, in turn. */
async function threeClients() {
  const [[chromium], [firefox], [ngtcp2]] = await Promise.all(
    ["chromium-156", "firefox-153", "ngtcp2-plain"].map((name) => templatesOf(`../samples/${name}.pcap`)),
  );
  return [chromium, { ...firefox, shuffles: true }, chromium, { ...ngtcp2, isRepacked: true }];
}

/** Every recorded connection that a server answered. */
async function everyClient() {
  const folder = "../test/fixtures/clients";
  const names = readdirSync(new URL(folder, import.meta.url)).filter((name) => name.endsWith(".pcap"));
  const templates = await Promise.all(names.sort().map((name) => templatesOf(`${folder}/${name}`)));
  return templates.flat().filter(({ reply }) => reply);
}

/** Connections take the `outcomes` in turn. `roundTrips` is their range in seconds; without it, only Initials are sent. */
export const WORKLOADS = {
  busy: {
    connections: 60_000,
    secondsApart: 0.0005,
    roundTrips: [0.02, 0.3],
    outcomes: [...Array(18).fill("established"), "unanswered", "unfinished"],
    clients: everyClient,
  },
  storm: { connections: 100_000, secondsApart: 0.001, clients: threeClients },
  varied: { connections: 100_000, secondsApart: 0.001, clients: everyClient },
  bulk: { connections: 4000, secondsApart: 0.05, followers: BULK_PACKETS, clients: threeClients },
  // All are answered and none goes on, so that all are open at once.
  answeredFlood: { connections: 250_000, secondsApart: 0.00002, outcomes: ["unfinished"], clients: threeClients },
  // Only the first packet of each of a browser's hellos, and no answer.
  flood: {
    connections: 200_000,
    secondsApart: 0.0001,
    isUnfinished: true,
    clients: async () => (await threeClients()).slice(0, 2),
  },
};

// For a quick trial of the benchmark itself, such as with BENCH_SCALE=0.05.
for (const workload of Object.values(WORKLOADS)) workload.connections *= Number(process.env.BENCH_SCALE ?? 1);

/** Seeded, so that every run has the same names and orders. */
function randomNumbers(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

const digits = (number, count) => String(number).padStart(count, "0");
const hostName = (index) => `w${digits(index % 50, 2)}.site${digits(Math.floor(index / 50), 3)}.test`;

function* followersOf({ from, to, serverCid }, count) {
  const quic = wrapDatagram(from, to, Buffer.concat([Buffer.of(0x41), serverCid, BULK_PAYLOAD]));
  // The same frame with TCP's protocol number, header length and ACK flag.
  const tcp = Buffer.from(quic);
  tcp[23] = 6;
  tcp.writeUInt16BE(0x5010, 46);
  for (let index = 0; index < count; index++) yield index % 2 === 0 ? quic : tcp;
}

/** The frames of one connection, each with the seconds since its first. */
function framesOf({ outcomes, followers = 0, secondsApart, roundTrips, isUnfinished }, connection, index, random) {
  const { from, to } = connection;
  const wrap = (sender, datagram) => wrapDatagram(...(sender === "client" ? [from, to] : [to, from]), datagram);
  if (roundTrips) {
    const roundTrip = roundTrips[0] + random() * (roundTrips[1] - roundTrips[0]);
    const steps = EXCHANGES[outcomes[index % outcomes.length]](connection, random);
    return steps.map(([at, sender, datagram]) => [at * roundTrip, wrap(sender, datagram)]);
  }
  const hello = connection.hello(0).map((datagram) => [0, wrap("client", datagram)]);
  if (isUnfinished) return hello.slice(0, 1);
  const answer = [wrap("server", connection.reply(1150)), ...followersOf(connection, followers)];
  return [...hello, ...answer.map((frame) => [(ANSWER_LAG + 0.5) * secondsApart, frame])];
}

/** The frames between one connection's start and the next, in the order of their times. */
async function* intervalsOf(workload) {
  const { connections, secondsApart, clients } = workload;
  const mix = await clients();
  const random = randomNumbers(1);
  const due = new Map();
  for (let index = 0; index < connections || due.size > 0; index++) {
    if (index < connections) {
      const host = Math.floor(random() * HOST_NAMES);
      const from = { address: Uint8Array.of(10, index >> 16, index >> 8, index), port: 20_000 + (index % 40_000) };
      const to = { address: Uint8Array.of(198, 18, host >> 8, host), port: 443 };
      const connection = { from, to, ...connectionFrom(mix[index % mix.length], hostName(host), random) };
      for (const [order, [delay, bytes]] of framesOf(workload, connection, index, random).entries()) {
        const interval = index + Math.floor(delay / secondsApart);
        if (!due.has(interval)) due.set(interval, []);
        due.get(interval).push({ bytes, micros: Math.round((index * secondsApart + delay) * 1e6) + order });
      }
    }
    yield (due.get(index) ?? []).sort((a, b) => a.micros - b.micros);
    due.delete(index);
  }
}

/** Writes a workload to one file, or with `rotateAt` to files of about so many bytes, named by `pathOf(number)`. */
export async function writeWorkload(workload, pathOf, rotateAt = Number.POSITIVE_INFINITY) {
  const encoder = pcapEncoder(LINK_ETHERNET);
  let [file, files, size] = [undefined, 0, 0];
  for await (const frames of intervalsOf(workload)) {
    if (file === undefined || size >= rotateAt) {
      if (file !== undefined) closeSync(file);
      file = openSync(pathOf(files++), "w");
      size = writeSync(file, encoder.header());
    }
    const records = frames.map(({ bytes, micros }) => {
      const time = { seconds: START_SECONDS + Math.floor(micros / 1e6), nanos: (micros % 1e6) * 1000, digits: 6 };
      return encoder.frame({ time, linkType: LINK_ETHERNET, bytes, originalLength: bytes.length });
    });
    size += writeSync(file, Buffer.concat(records));
  }
  fsyncSync(file); // or the disk would still be busy with it during the first runs
  closeSync(file);
}
