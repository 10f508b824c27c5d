import { expect } from "chai";
import { communityId } from "#src/wire/net/community-id.js";
import { fixture, recording } from "../../support/files.js";
import { needs, output, rows } from "../../support/programs.js";

/** From the specification's baseline. */
// biome-ignore format: one flow a line
const VECTORS = [
  ["tcp", ["128.232.110.120", 34855], ["66.35.250.204", 80], "1:LQU9qZlK+B5F3KDmev6m5PMibrg="],
  ["udp", ["192.168.1.52", 54585], ["8.8.8.8", 53], "1:d/FP5EW3wiY1vCndhwleRRKHowQ="],
  ["tcp", ["2001:470:e5bf:dead:4957:2174:e82c:4887", 63943], ["2607:f8b0:400c:c03::1a", 25], "1:/qFaeAR+gFe1KYjMzVDsMv+wgU4="],
];

describe("Community ID", () => {
  it("is the published one, in both directions", () => {
    for (const [protocol, a, b, id] of VECTORS) {
      expect([communityId(protocol, a, b), communityId(protocol, b, a)]).to.deep.equal([id, id]);
    }
  });

  it("is tshark's for IPv4, IPv6 and TCP", function () {
    needs(this, "tshark");
    for (const capture of [fixture("tcp/mixed-tcp-quic.pcap"), recording("ngtcp2-aes256-ipv6-any")]) {
      const args = ["-r", capture, "--enable-protocol", "communityid", "-T", "fields", "-e", "communityid"];
      const ids = output("tshark", args).split("\n");
      const records = rows(["list", "--tcp", "-e", "frame,community_id", "-r", capture]);
      expect(records).to.not.be.empty;
      for (const { frame, community_id } of records) expect(community_id).to.equal(ids[frame - 1]);
    }
  });
});
