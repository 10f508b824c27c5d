import { expect } from "chai";
import { splitDatagram } from "#src/wire/quic/coalesced.js";
import { sealInitial } from "#src/wire/quic/initial.js";
import { RFC_DCID } from "../../support/packets.js";

describe("a datagram of offloaded segments", () => {
  it("is split at the next long header, wherever the short packet before it ends and whatever it holds", () => {
    for (const version of [1, 0x6b3343cf]) {
      const initial = sealInitial({ version, dcid: RFC_DCID, payload: Buffer.alloc(1200) });
      for (const filler of [0x41, 0x43, 1, RFC_DCID.length]) {
        for (let length = 21; length < 40; length++) {
          const parts = splitDatagram(Buffer.concat([initial, Buffer.alloc(length, filler), initial]));
          expect(parts.map(({ type, end, start }) => [type, end - start])).to.deep.equal([
            ["initial", initial.length],
            ["short", length],
            ["initial", initial.length],
          ]);
        }
      }
    }
  });
});
