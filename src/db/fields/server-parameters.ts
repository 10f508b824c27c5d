/** The server's transport parameters, one by one. They are read out of the stored JSON, so they are no columns. */
import type { Field } from "./field.js";

const STORED = "d.server_transport_parameters";
const REMOTE = "server_transport_parameters";

/** The counterpart of one of the client's. A malformed value, which is stored as `0x...`, is no integer or object. */
export function serverParameter({ name, type }: Field): Field {
  const key = name.split(".")[1];
  const value = `(${STORED} ->> '$."${key}"')`;
  // ClickHouse finds a key at any depth, and a preferred address has a stateless_reset_token of its own.
  const json =
    key === "preferred_address" ? REMOTE : `replaceRegexpOne(${REMOTE}, '"preferred_address":[{][^}]*[}]', '')`;
  const remote = (reader: string): string => `visitParam${reader}(ifNull(${json}, ''), '${key}')`;
  const matching = (pattern: string): string => `nullIf(extract(${remote("ExtractRaw")}, '${pattern}'), '')`;
  const forms: Record<string, [sql: string, remote: string]> = {
    integer: [
      `iif(${value} LIKE '0x%', NULL, CAST(${value} AS INTEGER))`,
      `toInt64OrNull(${matching('^"?([0-9]+)"?$')})`,
    ],
    object: [`iif(${value} LIKE '{%', ${value}, NULL)`, matching("^[{].*")],
    boolean: [`iif(${STORED} NOTNULL, ${value} NOTNULL, NULL)`, `if(isNotNull(${REMOTE}), ${remote("Has")}, NULL)`],
  };
  const [sql, remoteSql] = forms[type] ?? [value, `if(${remote("Has")}, ${remote("ExtractString")}, NULL)`];
  const about = "With keys: one of the server's transport parameters";
  return { name: `server_${name}`, type, scope: "decrypted", about, sql, remote: remoteSql };
}
