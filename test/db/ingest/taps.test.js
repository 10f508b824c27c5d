import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { fixture, recording, tempFile } from "../../support/files.js";
import { databaseOf, needs, output, quicsift, rows } from "../../support/programs.js";

const [HELLOS, ANSWERS] = ["tx", "rx"].map((side) => fixture(`outcomes/tap-${side}.pcap`));
const said = (...files) => quicsift(["list", ...files.flatMap((file) => ["-r", file])]).stderr;

describe("a tap's file for each direction", () => {
  it("is told of in either order, and its answers are not called damaged", () => {
    const stored = rows(["captures", "--db", databaseOf(HELLOS, ANSWERS)]).flatMap(({ warnings }) => warnings);
    for (const text of [said(HELLOS, ANSWERS), said(ANSWERS, HELLOS), stored.join()]) {
      expect(text).to.include("only the answers").and.include("mergecap").and.not.include("damaged");
    }
  });

  it("is joined by the printed command, whatever its name", function () {
    needs(this, "mergecap");
    const answers = tempFile("it's $(exit) -rx.pcap", readFileSync(ANSWERS));
    output("sh", ["-c", said(HELLOS, answers).match(/mergecap .*/)[0]], { cwd: dirname(answers) });
    const both = join(dirname(answers), "both.pcapng");
    expect(rows(["list", "-e", "outcome", "-r", both])).to.deep.equal([{ outcome: "refused" }]);
  });

  it("is not suspected of a lone file, or of hellos from another time", () => {
    for (const text of [said(ANSWERS), said(recording("rfc9001"), ANSWERS)]) {
      expect(text).to.include("could not be decrypted").and.not.include("mergecap");
    }
  });
});
