import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { PROBE_FILTER } from "#src/db/query/outcomes.js";
import { readHandshakes } from "#src/index.js";
import { wrapDatagram } from "#src/wire/net/wrap.js";
import { connection } from "../../support/connections.js";
import { fixture, tempFile, tempFolder } from "../../support/files.js";
import { join as joined } from "../../support/layers.js";
import { analyze, CLIENT, clientNumber, pcap, pcapFile, toServer } from "../../support/packets.js";
import { databaseOf, eventually, printed, quicsift, rows, startQuicsift } from "../../support/programs.js";

const STEPS = {
  hello: (own) => [own.hello()],
  repeat: (own) => [own.hello(1)],
  answer: (own) => [own.answer, true],
  handshake: (own) => [own.handshake],
  finish: (own) => [joined(own.handshake, own.short())],
  data: (own) => [own.short()],
  close: (own) => [own.close],
};

/** The frames of a connection between the client and the server of this number. `steps` has the second of each. */
function attempt(number, steps) {
  const own = connection();
  const ends = [clientNumber(number), { address: Uint8Array.of(192, 0, 2, number), port: 443 }];
  return Object.entries(steps).map(([step, seconds]) => {
    const [datagram, isServers] = STEPS[step](own);
    return { bytes: wrapDatagram(...(isServers ? ends.toReversed() : ends), datagram), seconds };
  });
}

const several = (count, stepsAt) =>
  Array.from({ length: count }, (_, index) => attempt(index + 1, stepsAt(index * 2))).flat();
const success = (at) => attempt(99, { hello: at, answer: at + 0.01, finish: at + 0.02, data: at + 0.03 });
const noise = (seconds) => ({ bytes: toServer(Buffer.alloc(20), { ...CLIENT, port: 53 }), seconds });
const reasonsIn = (...args) => rows(["list", "-e", "inconclusive", ...args]).map((row) => row.inconclusive);
const times = (count, reason) => Array(count).fill(reason);

const ONLY_HELLOS = several(3, (at) => ({ hello: at }));
const ONLY_INITIALS = several(3, (at) => ({ hello: at, answer: at + 0.01 }));

// biome-ignore format: one case a line
const CASES = {
  "is no_answers where no client repeats its hello": [ONLY_HELLOS, times(3, "no_answers")],
  "is no_answers where ten servers are silent": [several(10, (at) => ({ hello: at, repeat: at + 1 })), times(10, "no_answers")],
  "is null where nine clients repeat their hellos in vain": [several(9, (at) => ({ hello: at, repeat: at + 1 })), times(9, null)],
  "is null for clients that gave up": [several(10, (at) => ({ hello: at, close: at + 1 })), times(10, null)],
  "is null once any server has answered": [[...ONLY_HELLOS, ...success(9)], times(4, null)],
  "is null where only clients were captured, and another one succeeded": [[...ONLY_HELLOS, ...attempt(9, { hello: 8, finish: 9 })], times(4, null)],
  "is filtered where three servers answered and nothing followed": [ONLY_INITIALS, times(3, "filtered")],
  "is null for a silent server in a filtered capture": [[...ONLY_INITIALS, ...attempt(9, { hello: 8, repeat: 9 })], [...times(3, "filtered"), null]],
  "is null where the answers of several servers do not reach the clients": [several(3, (at) => ({ hello: at, answer: at + 0.01, repeat: at + 1 })), times(3, null)],
  "is null for stalls beside a connection that carries data": [[...ONLY_INITIALS, ...success(9)], times(4, null)],
  "is capture_ends only within the last second": [[...success(0), ...attempt(1, { hello: 1 }), ...attempt(2, { hello: 1.5 }), noise(2.2)], [null, null, "capture_ends"]],
  "is capture_ends in mid-handshake while other traffic flows": [[...attempt(1, { hello: 0, answer: 0.01, handshake: 0.02 }), noise(0.03)], ["capture_ends"]],
  "is null where the file ends with the client's own Handshake packet": [attempt(1, { hello: 0, answer: 0.01, handshake: 0.02 }), [null]],
};

/** Files of one series, which part at these seconds. */
function series(frames, ...cuts) {
  const folder = tempFolder();
  return [0, ...cuts].map((from, index) => {
    const path = join(folder, `part${index}.pcap`);
    writeFileSync(path, pcap(frames.filter(({ seconds }) => seconds >= from && seconds < (cuts[index] ?? 1e9))));
    return path;
  });
}

describe("the field inconclusive", () => {
  for (const [behaviour, [frames, reasons]] of Object.entries(CASES)) {
    it(`${behaviour}, in the database as in the library`, async () => {
      const path = pcapFile(frames);
      expect(reasonsIn("-r", path)).to.deep.equal(reasons);
      const found = [];
      for await (const record of readHandshakes(path)) found[record.frame] = record.inconclusive;
      expect(Object.values(found)).to.deep.equal(reasons);
    });
  }

  it("is limit for a connection that was let go", async () => {
    const frames = several(9, (at) => ({ hello: at / 100, answer: at / 100 + 0.001 }));
    const { records, cutShort } = await analyze(frames, undefined, { limits: { connections: 4 } });
    const limited = records.filter(({ inconclusive }) => inconclusive === "limit");
    expect(limited).to.not.be.empty;
    expect(limited.map(({ frame }) => frame)).to.deep.equal(cutShort);
  });

  const blackHole = [...attempt(1, { hello: 0 }), noise(0.2), noise(0.4), noise(0.6), noise(1.2), ...success(5)];

  it("changes as the file grows, also in a database that it was merged into", () => {
    const path = pcapFile(blackHole.slice(0, 2));
    const [sensor, central] = [databaseOf(path), tempFile("central.db")];
    printed(["merge", sensor, "--db", central]);
    expect(reasonsIn("--db", central)).to.deep.equal(["capture_ends"]);
    writeFileSync(path, pcap(blackHole));
    printed(["ingest", path, "--db", sensor]);
    printed(["merge", sensor, "--db", central]);
    for (const database of [sensor, central]) expect(reasonsIn("--db", database)).to.deep.equal([null, null]);
  });

  it("is capture_ends until the later files of a series reach past that second", () => {
    const [first, ...later] = series(blackHole, 0.3, 0.5, 1);
    const [sensor, central] = [databaseOf(first), tempFile("central.db")];
    const reasons = later.map((path) => {
      printed(["ingest", path, "--db", sensor]);
      printed(["merge", sensor, "--db", central]);
      return reasonsIn("--db", central)[0];
    });
    expect(reasons).to.deep.equal(["capture_ends", "capture_ends", null]);
  });

  it("judges a series as one capture, in whichever order its files come", () => {
    for (const [frames, reasons] of [
      [ONLY_HELLOS, times(3, "no_answers")],
      [ONLY_INITIALS, times(3, "filtered")],
      [[...ONLY_HELLOS, ...success(9)], times(4, null)],
    ]) {
      const files = series(frames, 1, 3);
      for (const [first, ...rest] of [files, files.toReversed()]) {
        const database = databaseOf(first);
        for (const path of rest) printed(["ingest", path, "--db", database]);
        expect(reasonsIn("--db", database)).to.deep.equal(reasons);
      }
    }
  });

  it("follows a live pipe, which summary and clients call partly stored", async () => {
    const database = databaseOf(pcapFile([noise(-99)]));
    const bytes = pcap([...ONLY_HELLOS, ...success(9)]);
    const { child } = startQuicsift(["ingest", "-", "--db", database]);
    try {
      child.stdin.write(bytes.subarray(0, pcap(ONLY_HELLOS).length));
      await eventually(() => reasonsIn("--db", database).join() === times(3, "no_answers").join());
      const [{ attention }] = rows(["summary", "--db", database]);
      expect(attention.map(({ id }) => id)).to.deep.equal(["partial_capture", "inconclusive"]);
      expect(quicsift(["clients", "--db", database]).stderr).to.include("Only the first 3 frames of");
      child.stdin.write(bytes.subarray(pcap(ONLY_HELLOS).length));
      await eventually(() => reasonsIn("--db", database).join() === times(4, null).join());
    } finally {
      child.kill();
    }
  });
});

describe("an inconclusive handshake", () => {
  const read = () => ["-r", pcapFile(ONLY_INITIALS), "-r", fixture("outcomes/black-hole.pcap")];

  it("is set apart by summary, which blames only the server that failed", () => {
    const [{ outcomes, inconclusive, attention }] = rows(["summary", ...read()]);
    expect([outcomes.unfinished, inconclusive]).to.deep.equal([3, { unfinished: 3 }]);
    expect(attention.map(({ id }) => id).join()).to.equal("inconclusive,mostly_unanswered,failing_name,failing_server");
    for (const { filter, count } of attention) expect(reasonsIn(...read(), "-Y", filter)).to.have.length(count);
    expect(printed(["summary", ...read()])).to.match(/3 +75.0% +inconclusive\n +1 +25.0% +unanswered/);
  });

  it("is set apart by clients", () => {
    const { stdout, stderr } = quicsift(["clients", ...read()]);
    expect(stdout).to.include("3 inconclusive").and.not.include("unfinished");
    expect(stderr).to.include("3 handshakes are inconclusive: the capture seems filtered");
  });

  it("is explained by its reason, and by no guess at a failure", () => {
    const [{ causes }] = rows(["explain", "1", ...read()]);
    expect(causes.map(({ id }) => id)).to.deep.equal(["inconclusive"]);
    expect(causes[0].next).to.include("tcpdump");
  });
});

describe("a probe with a reserved version", () => {
  it("counts against no name or server in summary", () => {
    const [{ attention }] = rows([
      "summary",
      "-r",
      fixture("outcomes/version-fallback.pcap"),
      "-Y",
      "outcome != established",
    ]);
    expect(attention.map(({ id }) => id)).to.deep.equal(["version_refused"]);
  });

  it("is not failed in top --stats, nor among the viewer's failed ones", () => {
    const probes = [fixture("outcomes/version-fallback.pcap"), "-Y", "outcome == version_mismatch"];
    const [{ count, failed }] = rows(["top", "outcome", "--stats", ...probes]);
    expect([count, failed]).to.deep.equal([rows(["list", ...probes, "-Y", PROBE_FILTER]).length, 0]);
    const others = [fixture("outcomes"), "-Y", `outcome != established and not inconclusive and not ${PROBE_FILTER}`];
    expect(rows(["top", "transport", "--stats", others[0]])[0].failed).to.equal(rows(["list", ...others]).length);
  });
});
