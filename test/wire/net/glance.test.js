import { expect } from "chai";
import { Scanner } from "#src/analysis/scan/scanner.js";
import { Frame } from "#src/wire/capture/frame.js";
import { hex } from "../../support/files.js";
import { join, linkFrame, MACS, overUdp } from "../../support/layers.js";
import { toServer } from "../../support/packets.js";
import { IP, WRAPPINGS } from "../../support/wrappings.js";

describe("a glance at a frame", () => {
  it("counts it as unwrapping does, whichever header byte is changed", () => {
    const [glancing, unwrapping] = [new Scanner({}), new Scanner({})];
    const short = toServer(Buffer.alloc(60, 0x41));
    const vxlanLike = toServer(Buffer.alloc(60, 0x48)).fill(hex("12b5"), 36, 38);
    for (const original of [
      short,
      Buffer.from(short).fill(6, 23, 24),
      vxlanLike,
      toServer(Buffer.alloc(60, 0x09)),
      toServer(Buffer.alloc(60, 0x80)),
    ]) {
      for (let at = 12; at < 44; at++) {
        for (let byte = 0; byte < 256; byte++) {
          const frame = Object.assign(new Frame(), {
            linkType: 1,
            data: original.with(at, byte),
            end: original.length,
            originalLength: original.length,
          });
          glancing.frame(frame);
          unwrapping.sift(frame);
        }
        expect([glancing.counters.list(), glancing.content.checkpoint]).to.deep.equal([
          unwrapping.counters.list(),
          unwrapping.content.checkpoint,
        ]);
      }
    }
  });

  it("passes over no tunnel, and nothing that a search would find", () => {
    const [glancing, unwrapping] = [new Scanner({}), new Scanner({})];
    const packets = Object.values(WRAPPINGS).flatMap(([linkType, packet]) => (linkType === 101 ? [packet] : []));
    for (const packet of [
      ...packets,
      overUdp(9, "17".repeat(64), IP),
      overUdp(9, "97", IP),
      overUdp(6635, "40010140", IP),
    ]) {
      const frame = linkFrame(join(MACS, "0800", packet), 1);
      glancing.frame(frame);
      unwrapping.sift(frame);
    }
    expect(glancing.counters.list()).to.deep.equal(unwrapping.counters.list());
    expect(glancing.counters.list().map(({ code }) => code)).to.deep.equal(["udp_datagram"]);
  });
});
