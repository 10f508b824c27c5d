import { expect } from "chai";
import { ROOT } from "../support/files.js";
import { output } from "../support/programs.js";

const afterTuning = (code) =>
  JSON.parse(
    output(
      process.execPath,
      ["--input-type=module", "-e", `(await import("#src/cli/v8-flags.js")).tuneForLongRun(); ${code}`],
      { cwd: ROOT },
    ),
  );

describe("a long run", () => {
  it("keeps the young space to 32 MB, however much survives there", () => {
    const megabytes = afterTuning(`
      const [{ getHeapSpaceStatistics }, { setTimeout }] = [await import("node:v8"), await import("node:timers/promises")];
      const kept = [];
      for (let round = 0; round < 60; round++) {
        for (let count = 0; count < 60_000; count++) kept.push({ count, round });
        await setTimeout(50);
      }
      console.log(getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space").space_size / 2 ** 20);`);
    expect(megabytes).to.be.within(8, 33);
  });
});
