/** Sets yargs up with the commands, and has it read a command line. */
import { existsSync, readFileSync } from "node:fs";
import yargs, { type ArgumentsCamelCase, type Argv } from "yargs";
import { Parser } from "yargs/helpers";
import { InputError } from "../base/bytes/errors.js";
import { packageFile } from "../base/package-files.js";
import type { Command } from "./command.js";
import { COMMANDS, isCommand, load } from "./command-table.js";
import { EXIT_USAGE } from "./output/streams.js";

const USAGE = `quicsift COMMAND [options]
quicsift CAPTURE... [options of list]
quicsift -r CAPTURE [-Y FILTER] -T fields -e FIELD...

Finds, decrypts and dissects the QUIC handshakes in packet captures`;

/** Values stay as they were typed, and may start with a dash, as in `--sort -time`. */
export const PARSER_CONFIGURATION = {
  "parse-numbers": false,
  "parse-positional-numbers": false,
  "nargs-eats-options": true,
  "dot-notation": false,
  "boolean-negation": false,
};

/** `quicsift FILE...` and `quicsift -r FILE` mean `list`. */
export function withDefaultCommand(argv: string[]): string[] {
  const [first = ""] = argv;
  if (isCommand(first) || first === "completion" || first === "help") return argv;
  if (first === "-" || !first.startsWith("-")) {
    const isPath = first === "-" || [".", "/", "\\"].some((mark) => first.includes(mark)) || existsSync(first);
    return isPath ? ["list", "-r", ...argv] : argv;
  }
  const { _: args, h, ...options } = Parser(argv, { boolean: ["tcp", "gquic"], configuration: PARSER_CONFIGURATION });
  const isForList = Object.keys(options).some((name) => name.length === 1 || name.startsWith("read"));
  return isForList && !args.map(String).some(isCommand) ? ["list", ...argv] : argv;
}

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

function newParser(argv: string[]): Argv {
  return yargs(argv)
    .scriptName("quicsift")
    .locale("en")
    .usage(USAGE)
    .epilogue("`quicsift COMMAND --help` gives a command's options and examples.")
    .version(JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version)
    .parserConfiguration(PARSER_CONFIGURATION)
    .alias("help", "h")
    .wrap(Math.min(110, process.stdout.columns || 110))
    .strictOptions()
    .exitProcess(false)
    .fail((message, error) => {
      throw error && error.name !== "YError" ? error : new InputError(`${message}. See --help`);
    });
}

/** The options of the command to run, or the exit status if yargs has answered the line itself, as for --help. */
export async function readCommandLine(argv: string[]): Promise<ArgumentsCamelCase | number> {
  const parser = newParser(argv);
  let read: ArgumentsCamelCase | undefined;
  for (const [name, summary] of Object.entries(COMMANDS)) {
    parser.command(
      name,
      summary,
      async (inner) => describe(inner, name, await load(name)),
      (options) => {
        read = options;
      },
    );
  }
  const options = await parser.completion("completion", "Print the script for shell completion").parseAsync();
  const [word] = options._.map(String);
  const isAnswered = options.help || options.version || word === "completion";
  if (read || isAnswered || argv.includes("help")) return read ?? 0;
  if (word === undefined) {
    parser.showHelp("error");
    return EXIT_USAGE;
  }
  const { nearest } = await import("../db/fields/field-names.js");
  throw new InputError(
    `there is no command ${JSON.stringify(word)}. Did you mean ${nearest(word, Object.keys(COMMANDS))}? See \`quicsift --help\``,
  );
}
