import { expect } from "chai";
import fc from "fast-check";
import { Reader } from "#src/bytes/reader.js";
import { Frame } from "#src/capture/frame.js";
import { knownClients } from "#src/fingerprint/known-clients.js";
import { parametersOf } from "#src/fingerprint/parameters.js";
import { summarizeQuickly } from "#src/hello/precedents.js";
import { summarizeHello } from "#src/hello/summary.js";
import { Scanner } from "#src/scan/scanner.js";
import { readClientHello } from "#src/tls/client-hello.js";
import { hex } from "../support/files.js";
import { changed, newHello, toServer } from "../support/packets.js";

describe("a hello's summary by its precedent", () => {
  const hellos = [newHello(), ...knownClients().map(({ hello }) => hex(hello))];
  const scidOf = (hello) => parametersOf(readClientHello(new Reader(hello))).find(({ id }) => id === 0x0f).body;
  const comparable = ({ shape, bytes, ...rest }) => ({ ...rest, shape: Buffer.from(shape.digest).toString("hex") });

  function expectSame(hello, scid) {
    expect(comparable(summarizeQuickly(hello, scid))).to.deep.equal(comparable(summarizeHello(hello, scid)));
  }

  it("is the plain one, whichever byte is changed", () => {
    for (const hello of hellos) {
      for (const change of [(byte) => byte ^ 1, (byte) => byte + 3, () => 0x0a]) {
        for (let at = 4; at < hello.length; at++) {
          summarizeQuickly(hello, scidOf(hello));
          expectSame(Buffer.from(hello).fill(change(hello[at]) & 0xff, at, at + 1), scidOf(hello));
        }
      }
    }
  });

  it("is the plain one when extensions are moved, dropped, doubled or greased", () => {
    const edits = fc.array(fc.tuple(fc.constantFrom("move", "move", "drop", "double", "grease"), fc.nat(), fc.nat()), {
      maxLength: 3,
    });
    fc.assert(
      fc.property(fc.constantFrom(...hellos), edits, (hello, steps) => {
        const other = changed(hello, ({ extensions }) => {
          for (const [kind, from, to] of steps) {
            const taken = kind === "grease" ? { code: 0x3a3a, body: hex("00") } : extensions[from % extensions.length];
            if (kind === "move" || kind === "drop") extensions.splice(extensions.indexOf(taken), 1);
            if (kind !== "drop") extensions.splice(to % extensions.length, 0, taken);
          }
        });
        summarizeQuickly(hello, scidOf(hello));
        expectSame(other, scidOf(hello));
      }),
      { numRuns: 1000 },
    );
  });
});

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
