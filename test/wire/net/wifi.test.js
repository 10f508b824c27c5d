import { expect } from "chai";
import { dissectInput } from "#src/reports/dissect/dissect-input.js";
import { join, MACS, u16 } from "../../support/layers.js";
import { analyze, exchange, inputOf, newHello, pcap } from "../../support/packets.js";
import { SNAP, wifi } from "../../support/wrappings.js";

describe("802.11", () => {
  it("gives every packet of an A-MSDU, also to dissect", async () => {
    const subframes = exchange(newHello({ padding: 1200 })).map((frame) => {
      const subframe = join(MACS, u16(frame.length - 6), SNAP, frame.subarray(14));
      return join(subframe, Buffer.alloc(-subframe.length & 3));
    });
    const capture = pcap([wifi("8801", "8000", ...subframes)], { linkType: 105 });
    const { records, counters } = await analyze(capture);
    expect([records.map(({ status }) => status), counters.initial]).to.deep.equal([["complete"], 2]);

    const { frames } = await dissectInput(inputOf(capture), { withTrees: true }, () => {});
    const offsets = [];
    for await (const { fields } of frames)
      offsets.push(...fields.filter(({ name }) => name === "QUIC Initial").map(({ offset }) => offset));
    expect(offsets).to.deep.equal([76, 76 + subframes[0].length]);
  });

  it("counts encrypted frames apart from those without data", async () => {
    const frames = [
      wifi("8841", "0000", Buffer.alloc(200, 9)),
      wifi("8000", Buffer.alloc(50)),
      wifi("4801"),
      join("d400 0000 020000000002"),
    ];
    expect((await analyze(pcap(frames, { linkType: 105 }))).counters).to.deep.equal({ encrypted_link: 1, not_ip: 3 });
  });
});
