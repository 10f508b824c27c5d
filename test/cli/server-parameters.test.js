import { expect } from "chai";
import { sample } from "../support/files.js";
import { rows } from "../support/programs.js";

describe("server_transport_parameters.NAME", () => {
  const read = [
    "-r",
    sample("chromium-156.pcap"),
    "-r",
    sample("trouble.pcap"),
    "--keylog",
    sample("chromium-156.keys"),
  ];
  const field = (key) => `server_transport_parameters.${key}`;

  it("is that key of the whole object, and unknown without keys", () => {
    const keys = ["max_idle_timeout", "stateless_reset_token", "version_information", "preferred_address"];
    const names = [...keys, "0x04", "grease_quic_bit", "disable_active_migration"].map(field);
    const listed = rows(["list", "-e", `server_transport_parameters,${names}`, ...read]);
    expect(listed.filter((row) => row[names[0]] > 0)).to.have.length(4);
    for (const { server_transport_parameters: all, ...row } of listed) {
      const flags = ["grease_quic_bit", "disable_active_migration"].map((key) => all && key in all);
      expect(Object.values(row)).to.deep.equal([
        ...[...keys, "initial_max_data"].map((key) => all?.[key] ?? null),
        ...flags,
      ]);
    }
  });

  it("works in filters and in `top`", () => {
    const name = field("initial_max_data");
    expect(rows(["top", name, "-Y", `${name} > 1000`, ...read]).map(({ count }) => count)).to.deep.equal([4]);
  });
});
