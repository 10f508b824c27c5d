import { InputError } from "../../base/bytes/errors.js";
import { findSamples } from "../../db/query/client-samples.js";
import { setLabel } from "../../db/query/labels.js";
import { defineCommand, flag } from "../command.js";
import { withLocalDatabase } from "../databases.js";
import { databaseOption } from "../options.js";
import { tell } from "../output/streams.js";

export const command = defineCommand({
  usage: "PROFILE NAME",
  takes: [1, 2],
  examples: [
    ["quicsift label p1_127ae0 'Our probe'", "By the start of the profile's id, or by a handshake's id"],
    ["quicsift label 'Our probe' --remove", "Take a label away"],
  ],
  options: { ...databaseOption, remove: flag("Remove the profile's label") },

  run(options, [reference, name]) {
    if ((name === undefined) !== Boolean(options.remove)) throw new InputError("label needs either a NAME or --remove");
    return withLocalDatabase(options, "write", async (database) => {
      const [{ profile }, another] = findSamples(database, reference);
      if (another) throw new InputError(`${reference}: holds several profiles. \`quicsift clients\` lists them`);
      setLabel(database, profile, name ?? null);
      tell(name === undefined ? `${profile} has no label of yours now` : `${profile} is now ${JSON.stringify(name)}`);
    });
  },
});
