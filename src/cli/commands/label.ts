import { InputError } from "../../base/bytes/errors.js";
import { findClients } from "../../db/query/client-samples.js";
import { setLabel } from "../../db/query/labels.js";
import { defineCommand, flag } from "../command.js";
import { withLocalDatabase } from "../databases.js";
import { databaseOption } from "../options.js";
import { tell } from "../output/streams.js";

export const command = defineCommand({
  usage: "CLIENT NAME",
  takes: [1, 2],
  examples: [
    ["quicsift label 'ngtcp2 8b461e' 'Our probe'", "By its name, the start of a profile's id, or a handshake's id"],
    ["quicsift label 'Our probe' --remove", "Take a label away"],
  ],
  options: { ...databaseOption, remove: flag("Remove the client's label") },

  run(options, [reference, name]) {
    if ((name === undefined) !== Boolean(options.remove)) throw new InputError("label needs either a NAME or --remove");
    return withLocalDatabase(options, "write", async (database) => {
      const { samples, profile: found } = findClients(database, reference);
      const [{ profile, profile2, sender }] = samples;
      if (samples.some((other) => other.profile2 !== profile2)) {
        throw new InputError(`${reference}: holds several profiles. \`quicsift clients\` lists them`);
      }
      setLabel(database, profile, name ?? null);
      // An id is answered in the scheme in which it was given.
      const who = /^(p[12]_)?[0-9a-f]+$/i.test(reference)
        ? (found ?? `handshake ${reference}'s client, ${profile2},`)
        : reference;
      tell(name === undefined ? `${who} has no label of yours now` : `${who} is now ${JSON.stringify(name)}`);
      if (name !== undefined && sender?.includes("imitating")) {
        tell(`That labels its hello, ${profile2}, whoever sends it. An imitator keeps its "posing as" name`);
      }
    });
  },
});
