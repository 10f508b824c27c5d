import { expect } from "chai";
import { lookUp, unknownField } from "#src/db/fields/field-names.js";
import { whyRefused } from "#src/db/fields/wireshark-refusals.js";
import { FRAME_FIELDS } from "#src/reports/tshark/frame-fields.js";
import { needs, output } from "../../support/programs.js";

const OUR_TYPES = {
  UINT: ["integer", "code", "version"],
  BYTES: ["hex"],
  ETHER: ["hex"],
  STRING: ["text", "hex"],
  IPv: ["address"],
  NONE: ["boolean"],
  BOOLEAN: ["boolean"],
  ABSOLUTE_TIME: ["time"],
  RELATIVE_TIME: ["number", "time"],
};

describe("Wireshark's names", () => {
  it("each work with Wireshark's type, or are refused with a reason and a field that works", function () {
    needs(this, "tshark");
    const listed = [
      ...output("tshark", ["-G", "fields"]).matchAll(
        /^F\t[^\t]*\t((?:frame|ip|ipv6|udp|quic|tls)\.\S+)\tFT_([A-Za-z_]+)/gm,
      ),
    ];
    expect(listed.length).to.be.above(500);
    for (const [, name, type] of listed) {
      const ours = [lookUp(name)?.members[0].type, FRAME_FIELDS.get(name)?.[0].type].filter(Boolean);
      if (ours.length > 0) expect(OUR_TYPES[type], name).to.include.members(ours);
      if (!lookUp(name)) expect(lookUp(whyRefused(name.toLowerCase()).nearest), name).to.be.an("object");
      if (!lookUp(name))
        expect(/reads it from the packets/.test(whyRefused(name)?.reason), name).to.equal(FRAME_FIELDS.has(name));
    }
  });

  it("are refused in words that fit the case", () => {
    expect(unknownField("ip.ttl")).to.match(/^ip.ttl is not stored, but `quicsift -r CAPTURE -T fields`/);
    expect(unknownField("tls.handshake.ja3s")).to.match(/is the server's.*nearest field is chosen_suite/);
    expect(unknownField("tls.handshake.extension_server_name")).to.match(
      /Did you mean tls.handshake.extensions_server_name\?$/,
    );
  });
});
