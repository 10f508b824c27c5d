import { readFileSync } from "node:fs";
import yargs, { type Argv, type FallbackCompletionFunction } from "yargs";
import { InputError } from "../bytes/errors.js";
import type { Command } from "./command.js";
import { EXIT_USAGE, reportError, watchStreams } from "./output/streams.js";

/** Each is in commands/NAME.ts, and is loaded only when it is run. */
const COMMANDS: Record<string, string> = {
  ingest: "Read captures into the database",
  list: "List handshakes",
  top: "Count handshakes by any fields",
  sql: "Run a read-only SQL query",
  fields: "List the fields for filters, columns and counts",
  captures: "List the ingested captures, with their counters",
  forget: "Remove captures and their handshakes from the database",
  clients: "List the distinct client profiles",
  label: "Name a client profile",
  diff: "Compare two handshakes, profiles or captures, field by field",
  show: "Show a stored handshake as a tree of fields",
  dissect: "Show the packets of a capture, a payload or pasted hex",
  craft: "Write protected Initial packets",
};

async function load(name: string): Promise<Command> {
  return (await import(`./commands/${name}.js`)).command;
}

function describe(parser: Argv, name: string, command: Command): Argv {
  const examples = command.examples.map(([line, meaning]) => `  # ${meaning}\n  ${line}`).join("\n\n");
  const usage = `${`quicsift ${name} ${command.usage}`.trim()} [options]\n\n${COMMANDS[name]}`;
  return command.options(parser.usage(usage).version(false).epilogue(`Examples:\n${examples}`));
}

function checkArguments(name: string, { usage, takes: [least, most] }: Command, args: string[]): void {
  if (args.length < least) throw new InputError(`${name} needs ${usage}. See \`quicsift ${name} --help\``);
  if (args.length <= most) return;
  const hint = /\.(pcap|cap|gz|zst)/.test(args[most])
    ? "To read a capture, put -r before it"
    : `See \`quicsift ${name} --help\``;
  throw new InputError(`${name} does not take the argument ${JSON.stringify(args[most])}. ${hint}`);
}

/** Runs a command line, and returns its exit status. */
export async function main(argv: string[]): Promise<number> {
  watchStreams();
  let status = 0;
  const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));
  const parser = yargs(argv)
    .scriptName("quicsift")
    .locale("en")
    .usage("quicsift COMMAND [options]\n\nFinds, decrypts and dissects the QUIC handshakes in packet captures")
    .epilogue("`quicsift COMMAND --help` gives a command's options and examples.")
    .parserConfiguration({
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "nargs-eats-options": true,
      "dot-notation": false,
      "boolean-negation": false,
    })
    .version(version)
    .alias("help", "h")
    .wrap(Math.min(110, process.stdout.columns || 110))
    .strictOptions()
    .exitProcess(false)
    .fail((message, error) => {
      throw error && error.name !== "YError" ? error : new InputError(`${message}. See --help`);
    });

  let isHandled = false;
  for (const [name, summary] of Object.entries(COMMANDS)) {
    parser.command(
      name,
      summary,
      async (inner) => describe(inner, name, await load(name)),
      async (options) => {
        isHandled = true;
        const command = await load(name);
        const args = options._.slice(1).map(String);
        checkArguments(name, command, args);
        status = (await command.run(options, args)) ?? 0;
      },
    );
  }
  const completer: FallbackCompletionFunction = (current, _options, fallback, done) => {
    import("./completion.js").then(({ complete }) => complete(argv, current, fallback, done));
  };
  parser.completion("completion", "Print the script for shell completion", completer);

  try {
    const options = await parser.parseAsync();
    const [word] = options._.map(String);
    if (
      isHandled ||
      options.help ||
      options.version ||
      word === "completion" ||
      argv.includes("help") ||
      "getYargsCompletions" in options
    ) {
      return status;
    }
    if (word === undefined) {
      parser.showHelp("error");
      return EXIT_USAGE;
    }
    const { nearest } = await import("../query/field-names.js");
    throw new InputError(
      `there is no command ${JSON.stringify(word)}. Did you mean ${nearest(word, Object.keys(COMMANDS))}? See \`quicsift --help\``,
    );
  } catch (error) {
    return reportError(error);
  }
}
