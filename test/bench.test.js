import { expect } from "chai";
import { WORKLOADS, writeWorkload } from "../bench/workloads.js";
import { ask } from "./support/databases.js";
import { tempFile } from "./support/files.js";
import { databaseOf } from "./support/programs.js";

describe("the benchmark's busy workload", () => {
  it("is stored with the outcomes that it was built with", async () => {
    const path = tempFile("busy.pcap");
    await writeWorkload({ ...WORKLOADS.busy, connections: 2000 }, () => path);
    const query = "SELECT outcome, status, count(*) FROM handshakes GROUP BY 1, 2 ORDER BY 1";
    expect(ask(databaseOf(path), query)).to.deep.equal([
      ["established", "complete", 1800],
      ["unanswered", "complete", 100],
      ["unfinished", "complete", 100],
    ]);
  });
});
