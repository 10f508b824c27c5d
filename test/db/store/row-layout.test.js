import { readFileSync } from "node:fs";
import { expect } from "chai";
import { ALL_COLUMNS } from "#src/analysis/record/columns.js";
import { connect } from "#src/db/store/connection.js";
import { openScratchDatabase } from "#src/db/store/database.js";
import { FLAGS } from "#src/db/store/flags.js";
import { MIGRATIONS } from "#src/db/store/formats.js";
import { DECRYPTED_COLUMNS, RECORD_COLUMNS } from "#src/db/store/row-layout.js";
import { ROOT } from "../../support/files.js";

describe("the table of columns", () => {
  for (const [table, columns] of Object.entries({ records: RECORD_COLUMNS, decrypted: DECRYPTED_COLUMNS })) {
    it(`has the names and types that each migration leaves in ${table}`, () => {
      const database = connect(":memory:");
      for (const [index, file] of MIGRATIONS.entries()) {
        database.exec(readFileSync(`${ROOT}/migrations/${file}`, "utf8"));
        const migrated = database.prepare("SELECT name || ' ' || type FROM pragma_table_info(?) WHERE NOT pk").pluck();
        const declared = columns.filter(({ since }) => since <= index + 1).map(({ name, sql }) => `${name} ${sql}`);
        expect(migrated.all(table), file).to.have.members(declared);
      }
      expect(Math.max(...columns.map(({ since }) => since))).to.be.at.most(MIGRATIONS.length);
    });
  }

  it("gives each flag a bit of its own, which is the one that the handshakes view reads", () => {
    expect(new Set(Object.values(FLAGS)).size).to.equal(Object.keys(FLAGS).length);
    const view = openScratchDatabase().prepare("SELECT sql FROM sqlite_schema WHERE name = 'handshakes'").pluck().get();
    const flags = ALL_COLUMNS.filter(({ sql, field }) => sql.bit && field);
    expect(flags).to.not.be.empty;
    for (const { name, sql } of flags) expect(view).to.include(`r.flags & ${sql.bit} > 0 AS ${name}`);
  });
});
