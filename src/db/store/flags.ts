import { ALL_COLUMNS, type COLUMNS, type ColumnName } from "../../analysis/record/columns.js";

type FlagName = { [Name in ColumnName]: (typeof COLUMNS)[Name]["sql"] extends string ? never : Name }[ColumnName];

/** The bits of records.flags. The handshakes view spells out the same numbers. */
export const FLAGS = Object.fromEntries(
  ALL_COLUMNS.flatMap(({ name, sql }) => (typeof sql === "string" ? [] : [[name, sql.bit]])),
) as Record<FlagName, number>;
