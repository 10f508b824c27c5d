import { expect } from "chai";
import { analyze, exchange } from "../../support/packets.js";
import { fromRelay, toRelay } from "../../support/wrappings.js";

async function relayed(asked, answered = asked) {
  const [hello, answer] = exchange(undefined, { isAnswered: true }).map((frame) => frame.subarray(42));
  const { records } = await analyze([toRelay(asked, hello), fromRelay(answered, answer)]);
  return records.map((record) => [record.client_ip, record.server_ip, record.server_port, record.answered]);
}

describe("a SOCKS5 relay", () => {
  it("gives way to the server that its headers name, in both directions", async () => {
    expect(await relayed("00000001 c6336407 01bb")).to.deep.equal([["10.0.0.1", "198.51.100.7", 443, true]]);
  });

  it("may lead from IPv4 to IPv6", async () => {
    const [record] = await relayed(`00000004 20010db8${"00".repeat(11)}07 01bb`);
    expect(record).to.deep.equal(["::ffff:10.0.0.1", "2001:db8::7", 443, true]);
  });

  it("stands for a server that was given by name", async () => {
    const [record] = await relayed("00000003 03612e62 01bb", "00000001 c6336407 01bb");
    expect(record).to.deep.equal(["10.0.0.1", "10.0.0.2", 1080, true]);
  });
});
