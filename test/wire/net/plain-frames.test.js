import { readFileSync } from "node:fs";
import { expect } from "chai";
import { Scanner } from "#src/analysis/scan/scanner.js";
import { Analysis } from "#src/analysis/track/analysis.js";
import { builtInServerHello } from "#src/reports/craft/hellos.js";
import { CapturedFrame } from "#src/wire/capture/frame.js";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { sealFlight } from "#src/wire/quic/initial.js";
import { hex, sample } from "../../support/files.js";
import { join, linkFrame, MACS, overUdp } from "../../support/layers.js";
import { exchange, inputOf, newHello, pcap, RFC_DCID, toClient, toServer } from "../../support/packets.js";
import { IP, WRAPPINGS } from "../../support/wrappings.js";

describe("the fast path for plain frames", () => {
  it("counts it and passes it on as unwrapping does, whichever header byte is changed", () => {
    const [fast, unwrapping] = [new Scanner({}), new Scanner({})];
    const passed = [fast, unwrapping].map((scanner) => {
      const datagrams = [];
      const receive = (datagram) => datagrams.push(JSON.stringify(datagram));
      scanner.receiver = { receive, awaits: () => false, noteIcmpError() {} };
      return datagrams;
    });
    const short = toServer(Buffer.alloc(60, 0x41));
    const long = toServer(Buffer.concat([hex("c3 00000001 08"), Buffer.alloc(54, 2)]));
    const vxlanLike = toServer(Buffer.alloc(60, 0x48)).fill(hex("12b5"), 36, 38);
    for (const original of [
      short,
      long,
      Buffer.from(short).fill(6, 23, 24),
      vxlanLike,
      toServer(Buffer.alloc(60, 0x09)),
      toServer(Buffer.alloc(60, 0x80)),
    ]) {
      for (let at = 12; at < 48; at++) {
        for (let byte = 0; byte < 256; byte++) {
          const frame = Object.assign(new CapturedFrame(), {
            linkType: 1,
            data: original.with(at, byte),
            end: original.length,
            originalLength: original.length,
          });
          fast.frame(frame);
          unwrapping.sift(frame);
        }
        expect([fast.counters.list(), fast.content.checkpoint]).to.deep.equal([
          unwrapping.counters.list(),
          unwrapping.content.checkpoint,
        ]);
      }
    }
    expect(passed[0]).to.deep.equal(passed[1]).and.to.have.lengthOf.above(5000);
  });

  it("passes over no short header that a connection awaits, or that a key log may open", async () => {
    const keys = new KeyLog();
    keys.read(readFileSync(sample("chromium-156.keys"), "utf8"));
    const serverCid = hex("0102030405060708");
    const [answer] = sealFlight(
      builtInServerHello(),
      { dcid: hex(""), scid: serverCid },
      { sender: "server", originalDcid: RFC_DCID },
    );
    const built = pcap([
      ...exchange(newHello(), { dcid: RFC_DCID }),
      toClient(answer),
      toServer(Buffer.concat([hex("41"), serverCid], 60)),
    ]);
    async function scanned(way, capture, keyLog) {
      const times = [];
      const analysis = new Analysis({ keyLog, onFinal: ({ establishedMs }) => times.push(establishedMs) });
      const { scanner } = analysis;
      for await (const _ of analysis.read(inputOf(capture), (frame) => scanner[way](frame)));
      analysis.finish();
      return { times, counts: scanner.counters.list() };
    }
    for (const input of [[built], [sample("chromium-156.pcap"), keys]]) {
      const unwrapping = await scanned("sift", ...input);
      expect(Math.min(...unwrapping.times)).to.be.above(0);
      expect(await scanned("frame", ...input)).to.deep.equal(unwrapping);
    }
  });

  it("passes over no tunnel, and nothing that a search would find", () => {
    const [fast, unwrapping] = [new Scanner({}), new Scanner({})];
    const packets = Object.values(WRAPPINGS).flatMap(([linkType, packet]) => (linkType === 101 ? [packet] : []));
    for (const packet of [
      ...packets,
      overUdp(9, "17".repeat(64), IP),
      overUdp(9, "97", IP),
      overUdp(6635, "40010140", IP),
    ]) {
      const frame = linkFrame(join(MACS, "0800", packet), 1);
      fast.frame(frame);
      unwrapping.sift(frame);
    }
    expect(fast.counters.list()).to.deep.equal(unwrapping.counters.list());
    expect(fast.counters.list().map(({ code }) => code)).to.deep.equal(["udp_datagram"]);
  });
});
