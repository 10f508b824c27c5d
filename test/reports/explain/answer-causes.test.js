import { readFileSync } from "node:fs";
import { expect } from "chai";
import { connection } from "../../support/connections.js";
import { fixture, tempFile } from "../../support/files.js";
import { join } from "../../support/layers.js";
import { pcapFile, toClient, toServer } from "../../support/packets.js";
import { quicsift, rows } from "../../support/programs.js";

const outcome = (name) => fixture(`outcomes/${name}.pcap`);
const LONG_CHAIN = fixture("failures/long-chain.pcap");

function explained(path) {
  const [{ causes, ladder, record }] = rows(["explain", "1", "-r", path]);
  return { causes, record, ids: causes.map(({ id }) => id), lines: ladder.map(({ text }) => text) };
}

function qlogWarnings(path) {
  const output = tempFile("trace.qlog", "");
  quicsift(["export", "--format", "qlog", "-o", output, "-r", path]);
  const [{ events }] = JSON.parse(readFileSync(output, "utf8")).traces;
  return events.filter(({ name }) => name === "generic:warning").map(({ data }) => data.message);
}

describe("the way back to the client", () => {
  it("is too narrow for the answer", () => {
    const { ids, causes, record, lines } = explained(outcome("answer-too-big"));
    expect(record).to.include({ icmp_error: null, server_icmp_error: "too_big", icmp_mtu: 1280 });
    expect(ids).to.deep.equal(["answer_too_big"]);
    expect(causes[0].text).to.include("1280 bytes");
    for (const texts of [lines, qlogWarnings(outcome("answer-too-big"))])
      expect(texts.join("\n")).to.match(/^ICMP too_big \(MTU 1280\) from \S+ to the server$/m);
  });

  it("is not blamed for an error about the client's datagram", () => {
    const { ids, record } = explained(outcome("icmp-too-big"));
    expect([ids, record.server_icmp_error]).to.deep.equal([["too_big"], null]);
    expect(record.icmp_mtu).to.be.a("number");
  });

  it("ends at a closed port", () => {
    const { ids, record } = explained(outcome("client-port-closed"));
    expect(record).to.include({ outcome: "unfinished", server_icmp_error: "port_unreachable", icmp_mtu: null });
    expect(ids).to.deep.equal(["client_closed"]);
  });

  it("starts at another address", () => {
    const path = outcome("retry-from-other-address");
    const { ids, record, lines } = explained(path);
    expect([ids, record.answered_from]).to.deep.equal([["answer_from_other_address"], "198.51.100.201"]);
    expect(lines).to.include("Retry from 198.51.100.201");
    expect(qlogWarnings(path)).to.deep.equal(["The answer comes from 198.51.100.201"]);
  });

  it("may start at another address, if the client goes on", () => {
    const { ids, record } = explained(outcome("answer-from-other-address"));
    expect(ids).to.deep.equal([]);
    expect(record.answered_from).to.be.a("string");
  });

  it("loses the ServerHello, and no acknowledgement is claimed", () => {
    expect(explained(outcome("flight-without-initial")).ids).to.deep.equal(["inconclusive", "server_hello_lost"]);
  });

  it("is held up by the amplification limit", () => {
    const { ids, causes } = explained(LONG_CHAIN);
    expect(ids).to.deep.equal(["amplification_limit"]);
    expect(causes[0].text).to.include("104 ms");
  });
});

describe("summary names a server", () => {
  function expectLine(path, id) {
    const { attention } = JSON.parse(quicsift(["summary", "--format", "json", "-r", path]).stdout);
    const lines = attention.filter((line) => line.id.startsWith("amplification"));
    expect(lines.map((line) => [line.id, line.count])).to.deep.equal([[id, 1]]);
    expect(rows(["list", "-r", path, "-Y", lines[0].filter])).to.have.length(1);
  }

  it("that waits at the amplification limit", () => expectLine(LONG_CHAIN, "amplification_limit"));

  it("that exceeds it", () => {
    const { hello, answer, scid } = connection();
    const data = [1, 2, 3].map((fill) => toClient(join("41", scid, Buffer.alloc(1200, fill))));
    expectLine(pcapFile([toServer(hello()), toClient(answer), ...data]), "amplification_exceeded");
  });
});
