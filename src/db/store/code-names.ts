import { PARAMETERS } from "../../wire/quic/transport-parameters.js";
import { CIPHER_SUITE_NAMES, EXTENSION_NAMES, GREASE_CODES, GROUP_NAMES } from "../../wire/tls/registry.js";
import type { Database } from "./database.js";

/** Copies the registries into the database, so that the views give names in any SQLite client. */
export function writeCodeNames(database: Database): void {
  const insert = database.prepare(
    "INSERT INTO code_names VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET name = excluded.name WHERE name != excluded.name",
  );
  const registries = { cipher_suite: CIPHER_SUITE_NAMES, extension: EXTENSION_NAMES, group: GROUP_NAMES };
  for (const [kind, names] of Object.entries(registries)) {
    for (const [code, name] of Object.entries(names)) insert.run(kind, Number(code), name);
    for (const code of GREASE_CODES) insert.run(kind, code, "GREASE");
  }
  for (const [name, , ...ids] of PARAMETERS) for (const id of ids) insert.run("transport_parameter", id, name);
}
