import { expect } from "chai";
import { Frame } from "#src/capture/frame.js";
import { Scanner } from "#src/scan/scanner.js";
import { hex } from "../support/files.js";
import { toServer } from "../support/packets.js";

describe("a glance at a frame", () => {
  it("counts it as unwrapping does, whichever header byte is changed", () => {
    const [glancing, unwrapping] = [new Scanner({}), new Scanner({})];
    const short = toServer(Buffer.alloc(60, 0x41));
    const vxlanLike = toServer(Buffer.alloc(60, 0x48)).fill(hex("12b5"), 36, 38);
    for (const original of [short, Buffer.from(short).fill(6, 23, 24), vxlanLike]) {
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
});
