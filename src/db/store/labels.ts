import { type Database, statement } from "./database.js";

export interface Label {
  profile: string;
  label: string;
}

/** The user's own, without the shipped ones. */
export function storedLabels(database: Database): Label[] {
  return statement<Label>(database, "SELECT * FROM labels").all();
}
