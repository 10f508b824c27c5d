import type { Command } from "./command.js";

/** The commands by task, as --help lists them. Each is in commands/NAME.ts, and is loaded only when it is run. */
export const TASKS: Record<string, Record<string, string>> = {
  "Start here": {
    summary: "A first look: outcomes, names, clients, what to check",
    list: "List handshakes",
    explain: "Say what happened to a handshake, and why",
    serve: "Open the viewer, a local web page",
  },
  "Count and search": {
    top: "Count handshakes by any fields",
    fields: "List the fields for filters, columns and counts",
    requests: "List HTTP/3 requests, with a key log",
    sql: "Run a read-only SQL query",
  },
  "Tell clients apart": {
    clients: "List the distinct clients",
    diff: "Compare two handshakes, clients or captures",
    label: "Name a client",
  },
  "Look at packets": {
    show: "Show a handshake as a tree of fields",
    dissect: "Show the packets of a capture, a payload or pasted hex",
    craft: "Write protected Initial packets",
  },
  "Keep a database": {
    ingest: "Read captures into the database",
    captures: "List the ingested captures, with their counters",
    forget: "Remove captures and their handshakes from the database",
    merge: "Join other databases into this one",
  },
  "Pass handshakes on": {
    export: "Write CSV, JSON, Parquet, a Zeek log, qlog or packets",
    push: "Send handshakes to ClickHouse",
  },
};

export const COMMANDS: Record<string, string> = Object.assign({}, ...Object.values(TASKS));

export const isCommand = (word: string): boolean => Object.hasOwn(COMMANDS, word);

export async function load(name: string): Promise<Command> {
  return (await import(`./commands/${name}.js`)).command;
}
