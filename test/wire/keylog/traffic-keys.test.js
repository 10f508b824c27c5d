import { readFileSync } from "node:fs";
import { expect } from "chai";
import { KeyLog } from "#src/wire/keylog/key-log.js";
import { TrafficKeys } from "#src/wire/keylog/traffic-keys.js";
import { packetKeys, suitesFor } from "#src/wire/quic/keys.js";
import { sealPacket } from "#src/wire/quic/protection.js";
import { familyOf } from "#src/wire/quic/versions.js";
import { hex } from "../../support/files.js";
import { keyed } from "../../support/keys.js";
import { analyze } from "../../support/packets.js";

describe("traffic keys", () => {
  it("open a recording with AES-CCM, through a key update", async () => {
    const keyLog = new KeyLog();
    keyLog.read(readFileSync(keyed("ngtcp2-ccm.keys"), "utf8"));
    const { records, counters } = await analyze(keyed("ngtcp2-ccm.pcap"), keyLog);
    expect(records).to.have.lengthOf(1);
    expect(records[0]).to.include({ chosen_suite: "TLS_AES_128_CCM_SHA256", negotiated_alpn: "h3" });
    expect(counters).to.include({ decrypted: 18 }).and.not.have.property("wrong_keys");
  });

  for (const secret of [Buffer.alloc(32, 7), Buffer.alloc(48, 7)]) {
    for (const suite of suitesFor(secret)) {
      it(`open a packet of ${suite.aead}, even an empty one, but not with a wrong tag`, () => {
        const open = (packet) => new TrafficKeys(familyOf(1), secret).open(packet, 1, -1)?.payload;
        for (const payload of [hex("01020304"), Buffer.alloc(0)]) {
          const header = { bytes: hex("43 00000005"), packetNumber: 5 };
          const packet = sealPacket(packetKeys(familyOf(1), suite, secret), header, payload);
          expect(open(packet)).to.deep.equal(payload);
          packet[packet.length - 1] ^= 1;
          expect(open(packet)).to.equal(undefined);
        }
      });
    }
  }
});
