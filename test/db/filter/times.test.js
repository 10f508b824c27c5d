import { expect } from "chai";
import { InputError } from "#src/base/bytes/errors.js";
import { useZone, zonedTime } from "#src/base/text/zone.js";
import { endOf, formatNanos, parseTime } from "#src/db/filter/times.js";

const NOW = Date.UTC(2026, 2, 4, 23, 30);
const inUtc = (text) => formatNanos(parseTime(text, NOW).nanos).replace(".000000Z", "");
const hoursIn = (day) => Number(endOf(parseTime(day)) + 1n - parseTime(day).nanos) / 3600e9;

describe("a time as people write it", () => {
  afterEach(() => useZone("UTC"));

  it("is read in the spellings of Wireshark, logs and mail", () => {
    const spellings = [
      "Mar  4, 2026 13:00:00",
      "Mar 4, 2026 14:00:00.000000000 CET",
      "March 4th, 2026 at 1:00 PM",
      "Wed, 04 Mar 2026 08:00:00 -0500",
      "04/Mar/2026:13:00:00 +0000",
      "2026/03/04 18:30 UTC+05:30",
      "2026-03-04T13:00:00,000Z",
      "today 13:00",
      "10 hours 30 minutes ago",
    ];
    for (const text of spellings) expect(inUtc(text), text).to.equal("2026-03-04T13:00:00");
    expect(inUtc("Dec 21, 2026 12:44:43.123456789 AM")).to.equal("2026-12-21T00:44:43.123456789Z");
  });

  it("is in the chosen zone, unless it names its own", () => {
    useZone("Europe/Berlin");
    expect(
      ["2026-01-01 12:00", "2026-07-01 12:00", "2026-07-01 12:00Z", "today", "yesterday"].map(inUtc),
    ).to.deep.equal([
      "2026-01-01T11:00:00",
      "2026-07-01T10:00:00",
      "2026-07-01T12:00:00",
      "2026-03-04T23:00:00",
      "2026-03-03T23:00:00",
    ]);
    expect(zonedTime("2026-07-01T23:00:00.123456Z")).to.equal("2026-07-02 01:00:00.123456");
  });

  it("stands for the whole day, however long the clocks make it", () => {
    useZone("Europe/Berlin");
    expect(["2026-03-29", "2026-10-25", "2026-10-26"].map(hoursIn)).to.deep.equal([23, 25, 24]);
    useZone("America/Sao_Paulo"); // which skipped this midnight
    expect([inUtc("2018-11-04"), hoursIn("2018-11-04")]).to.deep.equal(["2018-11-04T03:00:00", 23]);
  });

  it("is refused where it has two readings or none", () => {
    useZone("Europe/Berlin");
    const reasons = {
      "2026-03-29 02:30": "was skipped",
      "2026-10-25 02:30": "came twice",
      "Mar 4, 2026 13:00 IST": "several meanings",
      "Mar 4, 2026 13:00 W. Europe Standard Time": "use --tz",
      "Feb 29, 2026": "not in the calendar",
      "2026-03-04 13:00 PM": "not in the calendar",
      "13:00": "has no day",
      "3 months ago": "is not a time",
    };
    for (const [text, reason] of Object.entries(reasons))
      expect(() => parseTime(text), text).to.throw(InputError, reason);
    for (const name of ["BST", "Mars/Olympus", ""]) expect(() => useZone(name)).to.throw(InputError, "--tz takes");
  });

  it("takes the meaning of an abbreviation from the zone", () => {
    useZone("Asia/Kolkata");
    expect(inUtc("Mar 4, 2026 18:30 IST")).to.equal("2026-03-04T13:00:00");
    useZone("America/Chicago");
    expect(["Mar 4, 2026 07:00 CST", "Mar 4, 2026 07:00 Central Standard Time"].map(inUtc)).to.deep.equal(
      Array(2).fill("2026-03-04T13:00:00"),
    );
  });
});
