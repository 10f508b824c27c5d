import { expect } from "chai";
import { dissectInput } from "#src/reports/dissect/dissect-input.js";
import { writeInitialHeader } from "#src/wire/quic/header.js";
import { sealInitial } from "#src/wire/quic/initial.js";
import { initialKeys } from "#src/wire/quic/keys.js";
import { sealPacket } from "#src/wire/quic/protection.js";
import { familyOf } from "#src/wire/quic/versions.js";
import { hex } from "../../support/files.js";
import {
  analyze,
  changed,
  cryptoFrame,
  exchange,
  initial,
  inputOf,
  newHello,
  pcap,
  RFC_DCID,
  toServer,
} from "../../support/packets.js";

const dcid = RFC_DCID;
const HELLO = newHello();

const withHello = (change) => exchange(changed(HELLO, change));
const without = (code) =>
  withHello((hello) =>
    hello.extensions.splice(
      hello.extensions.findIndex((each) => each.code === code),
      1,
    ),
  );
const withParameter = (bytes) =>
  withHello(({ extensions }) => {
    extensions.at(-1).body = Buffer.concat([extensions.at(-1).body, hex(bytes)]);
  });
const withFrame = (frame) => [toServer(initial([cryptoFrame(HELLO), frame], { dcid }))];

function withFirstByte(bits) {
  const payload = Buffer.concat([cryptoFrame(HELLO)], 1170);
  const fields = { version: 1, dcid, scid: hex(""), token: hex(""), packetNumber: 0, packetNumberLength: 4 };
  const bytes = writeInitialHeader(fields, familyOf(1), payload.length);
  bytes[0] ^= bits;
  return [toServer(sealPacket(initialKeys(familyOf(1), dcid, "client"), { bytes, packetNumber: 0 }, payload))];
}

const CASES = {
  datagram_too_small: [toServer(sealInitial({ dcid, payload: cryptoFrame(HELLO) }))],
  reserved_bits: withFirstByte(0x08),
  fixed_bit_clear: withFirstByte(0x40),
  connection_id_length: exchange(HELLO, { dcid: hex("0102") }),
  forbidden_frame: withFrame(hex("1e")),
  malformed_frame: withFrame(hex("3d")),
  crypto_conflict: withFrame(cryptoFrame(Buffer.alloc(120, 0xee), 100)),
  malformed_extension: withHello(({ extensions }) => extensions.push({ code: 27, body: hex("09") })),
  duplicate_extension: withHello(({ extensions }) => extensions.push(extensions[1])),
  session_id_not_empty: withHello((hello) => Object.assign(hello, { sessionId: hex("01") })),
  missing_alpn: without(16),
  missing_parameters: without(57),
  malformed_parameter: withParameter("0e 02 0505"),
  duplicate_parameter: withParameter("01 01 05"),
  parameter_out_of_range: withParameter("0a 01 15"),
  server_only_parameter: withParameter("00 01 aa"),
  source_cid_mismatch: exchange(HELLO, { scid: hex("aa") }),
};

describe("findings", () => {
  for (const [id, frames] of Object.entries(CASES)) {
    it(`${id} is in the record and on the tree, and stops nothing`, async () => {
      expect((await analyze(frames)).records.map(({ status, findings }) => [status, findings])).to.deep.equal([
        ["complete", [id]],
      ]);
      const { frames: trees } = await dissectInput(inputOf(pcap(frames)), { withTrees: true }, () => {});
      const { value: tree } = await trees.next();
      expect(tree.findings.map((finding) => finding.id)).to.deep.equal([id]);
      expect(tree.findings[0].rfc).to.match(/^RFC \d+ [\d.]+$/);
    });
  }
});
