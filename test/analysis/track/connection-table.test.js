import { randomBytes } from "node:crypto";
import { expect } from "chai";
import fc from "fast-check";
import { BlockStore } from "#src/analysis/track/block-store.js";
import { MAX_RECENT } from "#src/analysis/track/recent-handshakes.js";
import { SlotIndex } from "#src/analysis/track/slot-index.js";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { busyLink, connection } from "../../support/connections.js";
import { ask } from "../../support/databases.js";
import { analyze, clientNumber, newHello, pcapFile, toClient, toServer } from "../../support/packets.js";
import { databaseOf } from "../../support/programs.js";

const at = (seconds, frames) => frames.map((bytes) => ({ bytes, seconds }));
const hellos = (count, first = 1, end = undefined) =>
  Array.from({ length: count }, (_, index) => toServer(connection().hello(0, 0, end), clientNumber(first + index)));

describe("the index of slots", () => {
  it("gives a key's slots newest first, as a list of pairs would", () => {
    const steps = fc.array(fc.tuple(fc.integer({ min: -3, max: 3000 }), fc.integer({ min: 1, max: 3000 })), {
      minLength: 5000,
      maxLength: 9000,
      size: "max",
    });
    fc.assert(
      fc.property(steps, (pairs) => {
        const index = new SlotIndex();
        const model = new Map();
        for (const [key, slot] of pairs) {
          if (key % 50 === 7) {
            index.remove(slot);
            for (const slots of model.values()) slots.delete(slot);
          } else {
            index.add(key, slot);
            model.set(key, (model.get(key) ?? new Set()).add(slot));
          }
        }
        for (const [key, slots] of model) {
          const found = [];
          for (let entry = index.find(key); entry; entry = index.find(key, entry)) found.unshift(index.slotAt(entry));
          expect(found).to.deep.equal([...slots]);
        }
      }),
      { numRuns: 5 },
    );
  });
});

describe("the store of blocks", () => {
  it("gives each string back whole, also from the room of deleted ones", () => {
    const store = new BlockStore();
    const kept = [];
    fc.assert(
      fc.property(fc.int32Array({ minLength: 1, maxLength: 600, size: "max" }), fc.boolean(), (words, deletesOne) => {
        if (deletesOne && kept.length > 0) store.delete(kept.shift().block);
        kept.push({ block: store.add(words), words });
      }),
      { numRuns: 1000 },
    );
    for (const { block, words } of kept) expect(store.get(block).slice(0, words.length)).to.deep.equal(words);
    expect(store.bytes).to.equal(kept.reduce((sum, { words }) => sum + 64 * Math.ceil(words.length / 15), 0));
  });
});

describe("a connection that has been packed", () => {
  let crowd;
  before(() => {
    crowd = hellos(MAX_RECENT + 1);
  });

  it("tells its own hello from another with its ids and its random", () => {
    const own = connection({ message: newHello({ sni: "fake.test" }) });
    const message = newHello({ sni: "real.test" }).fill(own.message.subarray(6, 38), 6, 38);
    const other = connection({ dcid: own.dcid, scid: own.scid, message });
    const frames = [toServer(own.hello()), ...crowd, toServer(own.hello(1)), toServer(other.hello())];
    const sql = `SELECT sni, retransmissions, (SELECT finding FROM findings WHERE handshake_id = id LIMIT 1)
      FROM handshakes WHERE client_port = 50000`;
    expect(ask(databaseOf(pcapFile(at(0, frames))), sql)).to.deep.equal([
      ["fake.test", 1, "competing_hello"],
      ["real.test", 0, "competing_hello"],
    ]);
  });

  it("ends rightly in the database, where a round trip is longer than the wait for a row", () => {
    const { frames, outcomes } = busyLink({ count: 6000, perSecond: 15_000, roundTrip: 0.3 });
    const sql = "SELECT client_ip, outcome FROM handshakes WHERE status = 'complete' ORDER BY frame";
    expect(ask(databaseOf(pcapFile(frames)), sql)).to.deep.equal(outcomes);
  });
});

describe("past the limit of connections", () => {
  const { hello, answer, handshake, short } = connection();
  const limits = { connections: 20 };

  it("a flood does not push out a connection that has come further, and each that goes is marked", async () => {
    const frames = [toServer(hello()), toClient(answer), ...hellos(30), toServer(handshake), toServer(short())];
    const { records, counters, cutShort } = await analyze(at(0, frames), undefined, { limits });
    expect([records.length, records[0].outcome]).to.deep.equal([31, "established"]);
    expect(cutShort).to.deep.equal(Array.from({ length: 11 }, (_, index) => index + 3));
    expect(counters.pending_evicted).to.equal(11);
  });

  it("those that have ended go first and unmarked, and then those that are overdue", async () => {
    const stalled = connection();
    const early = [
      toServer(hello()),
      toClient(answer),
      toServer(short()),
      toServer(stalled.hello()),
      toClient(stalled.answer),
    ];
    const { cutShort } = await analyze([...at(0, early), ...at(10, hellos(22))], undefined, { limits });
    expect(cutShort).to.deep.equal([4, 6]);
  });

  it("hellos that lack a part go first where bytes are short, and each has its record", async () => {
    const frames = [toServer(hello()), ...hellos(MAX_RECENT + 300, 1, 50), toClient(answer), toServer(short())];
    const { records, cutShort } = await analyze(at(0, frames), undefined, { limits: { bytes: 2000 } });
    expect([records.length, records[0].outcome]).to.deep.equal([MAX_RECENT + 301, "established"]);
    expect(cutShort[0]).to.equal(2);
  });

  it("no more than so many hellos wait for a part", async () => {
    const { cutShort } = await analyze(hellos(6, 1, 50), undefined, { limits: { incomplete: 3 } });
    expect(cutShort).to.deep.equal([1, 2]);
  });

  it("a session that is let go is counted", async () => {
    const keyLog = new KeyLog();
    const all = [0, 1, 2].map(() => connection());
    for (const { message } of all) {
      keyLog.read(`CLIENT_TRAFFIC_SECRET_0 ${message.toString("hex", 6, 38)} ${randomBytes(32).toString("hex")}`);
    }
    const frames = [...all.map((own) => toServer(own.hello())), toServer(all[0].short())];
    const { counters } = await analyze(frames, keyLog, { limits: { sessions: 2 } });
    expect(counters.session_evicted).to.equal(1);
  });
});
