import { readFileSync } from "node:fs";
import yargs, { type ArgumentsCamelCase, type Argv } from "yargs";
import { InputError } from "../bytes/errors.js";
import type { Command } from "./command.js";
import { COMMANDS, load } from "./command-table.js";
import { isRemote } from "./options.js";
import { EXIT_USAGE, reportError, watchStreams } from "./output/streams.js";

function describe(parser: Argv, name: string, command: Command): Argv {
  const examples = command.examples.map(([line, meaning]) => `  # ${meaning}\n  ${line}`).join("\n\n");
  const usage = `${`quicsift ${name} ${command.usage}`.trim()} [options]\n\n${COMMANDS[name]}`;
  return parser
    .usage(usage)
    .version(false)
    .options(command.options)
    .conflicts(command.conflicts ?? {})
    .epilogue(`Examples:\n${examples}`);
}

function checkArguments(name: string, { usage, takes: [least, most] }: Command, args: string[]): void {
  if (args.length < least) throw new InputError(`${name} needs ${usage}. See \`quicsift ${name} --help\``);
  if (args.length <= most) return;
  const hint = /\.(pcap|cap|gz|zst)/.test(args[most])
    ? "To read a capture, put -r before it"
    : `See \`quicsift ${name} --help\``;
  // A URL is not repeated, since it may hold a password.
  const extra = isRemote(args[most]) ? "a URL, unless as --db" : `the argument ${JSON.stringify(args[most])}`;
  throw new InputError(`${name} does not take ${extra}. ${hint}`);
}

async function run(name: string, options: ArgumentsCamelCase): Promise<number> {
  const command = await load(name);
  const args = options._.slice(1).map(String);
  checkArguments(name, command, args);
  return (await command.run(options, args)) ?? 0;
}

function newParser(argv: string[]): Argv {
  return yargs(argv)
    .scriptName("quicsift")
    .locale("en")
    .parserConfiguration({
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "nargs-eats-options": true,
      "dot-notation": false,
      "boolean-negation": false,
    })
    .alias("help", "h")
    .wrap(Math.min(110, process.stdout.columns || 110))
    .strictOptions()
    .exitProcess(false)
    .fail((message, error) => {
      throw error && error.name !== "YError" ? error : new InputError(`${message}. See --help`);
    });
}

/** Spares the usual command line yargs' own dispatch, which lays out the help text whether it is wanted or not. */
async function runFirstWord(argv: string[]): Promise<number> {
  const [name] = argv;
  const options = await describe(newParser(argv), name, await load(name)).parseAsync();
  return options.help ? 0 : run(name, options);
}

/** Help, the version, the completion script, options before the command, and mistakes. */
async function runAnyLine(argv: string[]): Promise<number> {
  const parser = newParser(argv)
    .usage("quicsift COMMAND [options]\n\nFinds, decrypts and dissects the QUIC handshakes in packet captures")
    .epilogue("`quicsift COMMAND --help` gives a command's options and examples.")
    .version(packageVersion());
  let status: number | undefined;
  for (const [name, summary] of Object.entries(COMMANDS)) {
    parser.command(
      name,
      summary,
      async (inner) => describe(inner, name, await load(name)),
      async (options) => {
        status = await run(name, options);
      },
    );
  }
  const options = await parser.completion("completion", "Print the script for shell completion").parseAsync();
  const [word] = options._.map(String);
  const isAnswered = options.help || options.version || word === "completion";
  if (status !== undefined || isAnswered || argv.includes("help")) return status ?? 0;
  if (word === undefined) {
    parser.showHelp("error");
    return EXIT_USAGE;
  }
  const { nearest } = await import("../fields/field-names.js");
  throw new InputError(
    `there is no command ${JSON.stringify(word)}. Did you mean ${nearest(word, Object.keys(COMMANDS))}? See \`quicsift --help\``,
  );
}

function packageVersion(): string {
  return JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")).version;
}

/** Runs a command line, and returns its exit status. */
export async function main(argv: string[]): Promise<number> {
  watchStreams();
  // Not left to yargs, which would run the half-typed command.
  if (argv[0] === "--get-yargs-completions") return (await import("./completion.js")).printCompletions(argv.slice(1));
  const isUsual = Object.hasOwn(COMMANDS, argv[0]) && !argv.includes("help");
  try {
    return await (isUsual ? runFirstWord(argv) : runAnyLine(argv));
  } catch (error) {
    return reportError(error);
  }
}
