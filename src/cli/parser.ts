/** Sets yargs up with the commands, and has it read a command line. */
import { existsSync, readFileSync } from "node:fs";
import yargs, { type ArgumentsCamelCase, type Argv } from "yargs";
import { Parser } from "yargs/helpers";
import { InputError } from "../base/bytes/errors.js";
import { packageFile } from "../base/package-files.js";
import { nearest } from "../db/fields/field-names.js";
import type { Command } from "./command.js";
import { COMMANDS, isCommand, load, TASKS } from "./command-table.js";
import { EXIT_USAGE, print } from "./output/streams.js";

const USAGE = `quicsift COMMAND [CAPTURE...] [options]
quicsift CAPTURE... [options of list]
quicsift -r CAPTURE [-Y FILTER] -T fields -e FIELD...

Finds, decrypts and dissects the QUIC handshakes in packet captures.
Try \`quicsift summary FILE\`. Without a capture, a command reads the database.`;

const EPILOGUE = `\`quicsift COMMAND --help\` gives a command's options and examples.
\`quicsift completion\` prints the script for shell completion.`;

/** Values stay as they were typed, and may start with a dash, as in `--sort -time`. */
export const PARSER_CONFIGURATION = {
  "parse-numbers": false,
  "parse-positional-numbers": false,
  "nargs-eats-options": true,
  "dot-notation": false,
  "boolean-negation": false,
};

/** Reads a line well enough to find its command, whose options are not known until it is loaded. */
const skim = (argv: string[]) =>
  Parser(argv, { boolean: ["h", "help", "version", "tcp", "gquic"], configuration: PARSER_CONFIGURATION });

/** `quicsift FILE...` and `quicsift -r FILE` mean `list`, and `quicsift help top` means `top --help`. */
export function withDefaultCommand(argv: string[]): string[] {
  const [first = ""] = argv;
  if (first === "help") return [...argv.slice(1), "--help"];
  if (isCommand(first) || first === "completion") return argv;
  if (first === "-" || !first.startsWith("-")) {
    const isPath = first === "-" || [".", "/", "\\"].some((mark) => first.includes(mark)) || existsSync(first);
    return isPath ? ["list", "-r", ...argv] : argv;
  }
  const { _: args, h, ...options } = skim(argv);
  const isForList = Object.keys(options).some((name) => name.length === 1 || name.startsWith("read"));
  return isForList && !args.map(String).some(isCommand) ? ["list", ...argv] : argv;
}

function describe(parser: Argv, name: string, command: Command): Argv {
  const examples = command.examples.map(([line, meaning]) => `  # ${meaning}\n  ${line}`).join("\n\n");
  const captures = "read" in command.options && !/PATH|FILE/.test(command.usage);
  const words = ["quicsift", name, command.usage, captures && "[CAPTURE...]", "[options]"].filter(Boolean);
  return parser
    .usage(`${words.join(" ")}\n\n${COMMANDS[name]}`)
    .version(false)
    .options(command.options)
    .conflicts(command.conflicts ?? {})
    .epilogue(`Examples:\n${examples}`);
}

function listCommands(parser: Argv): Argv {
  const tasks = Object.entries(TASKS).map(([task, commands]) => {
    const lines = Object.entries(commands).map(([name, summary]) => `quicsift ${name.padEnd(9)} ${summary}`);
    return [`${task}:`, ...lines].join("\n");
  });
  return parser
    .usage([USAGE, ...tasks].join("\n\n"))
    .epilogue(EPILOGUE)
    .version(JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version)
    .completion("completion", false);
}

function newParser(): Argv {
  return yargs()
    .scriptName("quicsift")
    .locale("en")
    .parserConfiguration(PARSER_CONFIGURATION)
    .alias("help", "h")
    .wrap(Math.min(110, process.stdout.columns || process.stderr.columns || 110))
    .strictOptions()
    .exitProcess(false)
    .fail((message, error) => {
      throw error && error.name !== "YError" ? error : new InputError(`${message}. See --help`);
    });
}

/** The options of the line's command, or the exit status if the line has been answered, as --help is. */
export async function readCommandLine(argv: string[]): Promise<ArgumentsCamelCase | number> {
  const [name] = skim(argv)._.map(String);
  const parser = isCommand(name) ? describe(newParser(), name, await load(name)) : listCommands(newParser());
  let answer = "";
  const options = await parser.parseAsync(argv, {}, (_error, _options, output) => {
    answer = output;
  });
  if (answer) return print(`${answer}\n`).then(() => 0);
  if (isCommand(name)) return options;
  if (name === undefined) {
    parser.showHelp("error");
    return EXIT_USAGE;
  }
  throw new InputError(
    `there is no command ${JSON.stringify(name)}. Did you mean ${nearest(name, Object.keys(COMMANDS))}? See \`quicsift --help\``,
  );
}
