import { expect } from "chai";
import { sample } from "../../support/files.js";
import { newHello, pcapFile, toServer } from "../../support/packets.js";
import { printed, rows } from "../../support/programs.js";
import { chlo, googlePacket, record, segments } from "../../support/transports.js";

describe("dissect, beyond IETF QUIC", () => {
  it("with --tcp, shows each hello at the segment that completes it, without QUIC's findings", () => {
    const frames = rows(["dissect", sample("tcp/fallback.pcap"), "--tcp", "--frame", "4,5,15"]);
    const [start, hello, answer] = frames.map(({ fields }) => fields.map(({ name }) => name).slice(2));
    expect(start).to.deep.equal(["TCP", "Payload"]);
    expect(hello).to.deep.equal(["TCP", "Payload", "ClientHello"]);
    expect(answer).to.deep.equal(["TCP", "Payload", "ServerHello"]);
    expect(frames[1].packets[0]).to.include({ type: "TCP", sender: "client", sni: "blocked.example.test" });
    expect(frames[1].findings).to.be.empty;
  });

  it("with --tcp, shows the start of a hello that lacks a segment", () => {
    const capture = pcapFile(segments(record(newHello({ padding: 1500 }))).slice(0, 1));
    expect(printed(["dissect", capture, "--tcp"])).to.include("ClientHello: only its first 1395 bytes");
  });

  it("with --gquic, reads a CHLO whose hash is wrong, with the finding that its record has", () => {
    const packet = googlePacket(43, chlo({ SNI: "old.test" }));
    packet.write("xxx", packet.indexOf("old.test"));
    const capture = pcapFile([toServer(packet)]);
    const [{ packets, findings }] = rows(["dissect", capture, "--gquic", "--frame", "1"]);
    expect([packets[0].sni, findings.map(({ id }) => id)]).to.deep.equal(["xxx.test", ["wrong_null_hash"]]);
    expect(rows(["list", "-r", capture, "--gquic", "-e", "sni,status,findings"])).to.deep.equal([
      { sni: "xxx.test", status: "complete", findings: ["wrong_null_hash"] },
    ]);
  });

  for (const number of [33, 46, 50]) {
    it(`with --gquic, shows a Q0${number} packet and its CHLO`, () => {
      const capture = pcapFile([toServer(googlePacket(number, chlo({ SNI: "old.test" })))]);
      const tree = printed(["dissect", capture, "--gquic"]);
      expect(tree).to.include(`Google QUIC Q0${number}`).and.include("SNI (server name): old.test");
      expect(tree).not.to.match(/Not decoded|Other frames/);
    });
  }
});
