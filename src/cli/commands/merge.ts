import { InputError } from "../../base/bytes/errors.js";
import { isSameFile } from "../../base/bytes/files.js";
import { formatCount, plural } from "../../base/text/words.js";
import { type Database, openDatabase } from "../../db/store/database.js";
import { Merger } from "../../db/store/merge.js";
import { defineCommand } from "../command.js";
import { localPath, withLocalDatabase } from "../databases.js";
import { databaseOption } from "../options.js";
import { reportError, tell, warn } from "../output/streams.js";

export const command = defineCommand({
  usage: "DB...",
  takes: [1, Number.POSITIVE_INFINITY],
  examples: [
    ["quicsift merge berlin.db oslo.db --db all.db", "Join two sensors. Doing it again adds only what is new"],
  ],
  options: databaseOption,
  run(options, paths) {
    const targetPath = localPath(options);
    if (paths.some((path) => isSameFile(localPath({ db: path }), targetPath))) {
      throw new InputError(`${targetPath}: cannot be merged into itself. Name the target with --db`);
    }
    return withLocalDatabase(options, "create", async (target) => {
      const merger = new Merger(target);
      let status = 0;
      for (const path of paths) {
        let source: Database | undefined;
        try {
          source = openDatabase(path, "read");
          const { added, improved, known, warnings } = merger.merge(source);
          for (const warning of warnings) warn(`${path}: ${warning}`);
          const rest = [
            known > 0 && `${formatCount(known)} already there`,
            improved > 0 && `${formatCount(improved)} completed`,
          ];
          tell([`${path}: ${plural(added, "new handshake")} in ${targetPath}`, ...rest].filter(Boolean).join("; "));
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          status = reportError(error);
        } finally {
          source?.close();
        }
      }
      return status;
    });
  },
});
