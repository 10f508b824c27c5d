import { expect } from "chai";
import { chosen, sourceOf } from "../../support/databases.js";
import { jsonLines } from "../../support/files.js";
import { seededFilters, variedCapture } from "../../support/filters.js";
import { needs, run } from "../../support/programs.js";

/** The frames that Wireshark chooses for each filter, or nothing if it refuses one. sharkd is tshark as a server. */
function wiresharkFrames(file, filters) {
  const calls = [["load", { file }], ...filters.map((filter) => ["frames", { filter, column0: "frame.number:0" }])];
  const input = calls.map(
    ([method, params], index) => `${JSON.stringify({ jsonrpc: "2.0", id: index + 1, method, params })}\n`,
  );
  const answers = jsonLines(run("sharkd", ["-"], { input: input.join(""), env: { TZ: "UTC" } }).stdout);
  expect(answers).to.have.length(calls.length);
  return answers.slice(1).map(({ result }) => result?.map(({ num }) => num));
}

describe("seeded filters", () => {
  it("choose the hellos that Wireshark chooses", async function () {
    needs(this, "sharkd");
    const capture = variedCapture();
    const source = await sourceOf(capture);
    const filters = seededFilters(Number(process.env.FILTERS ?? 800), { seed: Number(process.env.SEED ?? 1) });
    const answers = wiresharkFrames(capture, filters);
    const ours = (filter) => {
      try {
        return chosen(source, filter, "frame")
          .sort((a, b) => a - b)
          .join();
      } catch (error) {
        return error.message;
      }
    };
    const differences = filters.flatMap((filter, index) =>
      !answers[index] || ours(filter) === answers[index].join()
        ? []
        : [`${filter} => ${ours(filter)}, not ${answers[index]}`],
    );
    expect(differences.length, `\n${differences.slice(0, 40).join("\n")}\n`).to.equal(0);
    const telling = answers.filter((frames) => frames?.length > 0 && frames.length < 24);
    expect(telling.length, "filters that choose some hellos but not all").to.be.above(filters.length / 3);
  });
});
