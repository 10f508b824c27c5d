import { randomBytes } from "node:crypto";
import { expect } from "chai";
import { analyze, CLIENT, changed, cryptoFrame, initial, newHello, toServer } from "../../support/packets.js";

const SOURCES = {
  "another port": { ...CLIENT, port: 50_001 },
  "another host": { ...CLIENT, address: Uint8Array.of(10, 0, 0, 2) },
  "the same port": CLIENT,
};
const ORDERS = [
  [0, 1, 2],
  [1, 0, 2],
  [1, 2, 0],
  [2, 1, 0],
  [2, 0, 1],
  [0, 2, 1],
];

function flight(hello, dcid, client) {
  const starts = Array.from({ length: Math.ceil(hello.length / 900) }, (_, index) => index * 900);
  return starts.map((start, packetNumber) =>
    toServer(initial([cryptoFrame(hello, start, start + 900)], { dcid, packetNumber }), client),
  );
}

async function found(frames) {
  const { records } = await analyze(frames);
  return records.map(({ sni, status, findings, frame }) => [sni, status, findings.includes("competing_hello"), frame]);
}

describe("a decoy under a real connection's ids", () => {
  const [dcid, real] = [randomBytes(8), newHello({ sni: "real.test", padding: 2000 })];
  const packets = flight(real, dcid, CLIENT);
  const decoys = {
    "a short hello": newHello({ sni: "fake.test" }),
    "a long hello": changed(newHello({ sni: "fake.test", padding: 2000 }), ({ extensions }) =>
      extensions.at(-1).body.fill(1),
    ),
  };
  for (const [name, hello] of Object.entries(decoys)) {
    decoys[`${name} with the real random`] = Buffer.from(hello).fill(real.subarray(6, 38), 6, 38);
  }

  for (const [name, decoy] of Object.entries(decoys)) {
    it(`hides nothing as ${name}, from wherever and in whatever order`, async () => {
      for (const [source, client] of Object.entries(SOURCES)) {
        const fake = flight(decoy, dcid, client);
        for (const order of ORDERS) {
          expect(await found([...fake, ...order.map((index) => packets[index])]), `${source}, ${order}`).to.deep.equal([
            ["fake.test", "complete", true, 1],
            ["real.test", "complete", true, fake.length + 1],
          ]);
        }
      }
    });
  }

  it("is not completed with the real hello's bytes", async () => {
    const [start] = flight(decoys["a long hello"], dcid, SOURCES["another port"]);
    for (const order of ORDERS) {
      expect(await found([start, ...order.map((index) => packets[index])]), `${order}`).to.deep.equal([
        ["fake.test", "incomplete", true, 1],
        ["real.test", "complete", true, 2],
      ]);
    }
  });

  it("is not seen in a client whose address changes in mid-hello", async () => {
    const moved = flight(real, dcid, SOURCES["another port"]);
    expect(await found([packets[0], moved[2], moved[1], moved[0]])).to.deep.equal([
      ["real.test", "complete", false, 1],
    ]);
  });
});
