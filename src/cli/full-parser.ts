/** yargs: for help, the completion script, mistakes, and the spellings that `readPlainLine` leaves. */
import yargs, { type ArgumentsCamelCase, type Argv } from "yargs";
import { InputError } from "../base/bytes/errors.js";
import type { Command } from "./command.js";
import { COMMANDS, load } from "./command-table.js";
import { EXIT_USAGE } from "./output/streams.js";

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

/** The options of a line that starts with its command, or the exit status if the line has been answered. */
export async function readCommandLine(argv: string[], command: Command): Promise<ArgumentsCamelCase | number> {
  const options = await describe(newParser(argv), argv[0], command).parseAsync();
  return options.help ? 0 : options;
}

const USAGE = `quicsift COMMAND [options]
quicsift CAPTURE... [options of list]
quicsift -r CAPTURE [-Y FILTER] -T fields -e FIELD...

Finds, decrypts and dissects the QUIC handshakes in packet captures`;

/** The same for any other line, such as one with options before its command. */
export async function readAnyLine(argv: string[], version: string): Promise<ArgumentsCamelCase | number> {
  const parser = newParser(argv)
    .usage(USAGE)
    .epilogue("`quicsift COMMAND --help` gives a command's options and examples.")
    .version(version);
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
