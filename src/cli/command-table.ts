import type { Command } from "./command.js";

/** Each is in commands/NAME.ts, and is loaded only when it is run. */
export const COMMANDS: Record<string, string> = {
  ingest: "Read captures into the database",
  summary: "A first look: outcomes, names, clients, and what deserves attention",
  list: "List handshakes",
  explain: "Say what happened to a handshake, and why",
  top: "Count handshakes by any fields",
  sql: "Run a read-only SQL query",
  fields: "List the fields for filters, columns and counts",
  captures: "List the ingested captures, with their counters",
  forget: "Remove captures and their handshakes from the database",
  clients: "List the distinct client profiles",
  label: "Name a client profile",
  diff: "Compare two handshakes, profiles or captures, field by field",
  requests: "List HTTP/3 requests, with a key log",
  show: "Show a stored handshake as a tree of fields",
  dissect: "Show the packets of a capture, a payload or pasted hex",
  craft: "Write protected Initial packets",
  serve: "Open the viewer, a local web page",
  export: "Write handshakes as Parquet, a Zeek log, or their packets",
  merge: "Join other databases into this one",
  push: "Send handshakes to ClickHouse",
};

export const isCommand = (word: string): boolean => Object.hasOwn(COMMANDS, word);

export async function load(name: string): Promise<Command> {
  return (await import(`./commands/${name}.js`)).command;
}
