import { existsSync, readFileSync, statSync } from "node:fs";
import { expect } from "chai";
import { Ingester } from "#src/db/ingest/ingester.js";
import { openDatabase } from "#src/db/store/database.js";
import { openInput } from "#src/wire/capture/input.js";
import { tempFile } from "../../support/files.js";
import { crowd, pcap } from "../../support/packets.js";
import { skipUnless } from "../../support/programs.js";

const IO = "/proc/self/io";
const bytesWritten = () => Number(readFileSync(IO, "utf8").match(/wchar: (\d+)/)[1]);

describe("the handshake writer", () => {
  it("writes little more than the rows, when they are new and when they change", async function () {
    skipUnless(this, existsSync(IO), "only Linux counts the bytes that a process writes");
    const [capture, path] = [tempFile("crowd.pcap", pcap(crowd(3000))), tempFile("written.db")];
    for (const options of [{}, { tcp: true }]) {
      const before = bytesWritten();
      const database = openDatabase(path, "create");
      database.exec("UPDATE records SET outcome = NULL");
      const ingester = new Ingester(database, { jobs: 1, ...options });
      expect((await ingester.ingest(openInput(capture))).handshakes).to.equal(3000);
      ingester.finish();
      expect(database.prepare("SELECT count(outcome) FROM records").pluck().get()).to.equal(3000);
      database.close();
      expect(bytesWritten() - before).to.be.below(4 * statSync(path).size);
    }
  });

  it("stores each hello under its record's id, also after the last rows were deleted", async () => {
    const database = openDatabase(tempFile("ids.db"), "create");
    for (const count of [87, 86]) {
      database.exec("DELETE FROM raw_hellos WHERE handshake_id > 80; DELETE FROM records WHERE id > 80");
      const ingester = new Ingester(database, { jobs: 1 });
      await ingester.ingest(openInput(tempFile(`${count}.pcap`, pcap(crowd(count)))));
      ingester.finish();
    }
    const matching = `SELECT count(*) FROM records JOIN raw_hellos ON handshake_id = id
      WHERE substr(hello, 7, 32) = client_random`;
    expect(database.prepare(matching).pluck().get()).to.equal(80 + 86);
    database.close();
  });
});
