import { checkArguments, takeInputs } from "./arguments.js";
import { load } from "./command-table.js";
import type { ReadingOptions } from "./databases.js";
import { hintAtKeyLogs, hintAtValues } from "./hints.js";
import { reportError, watchStreams } from "./output/streams.js";
import { noteInputs } from "./output/suggestions.js";
import { readCommandLine, withDefaultCommand } from "./parser.js";
import { asListLine, readTsharkLine } from "./tshark-line.js";

async function run(argv: string[]): Promise<number> {
  const options = await readCommandLine(argv);
  if (typeof options === "number") return options;
  const [name, ...words] = options._.map(String);
  const command = await load(name);
  const args = takeInputs(argv, words, options as ReadingOptions, command);
  noteInputs(options as ReadingOptions);
  checkArguments(name, command, args);
  if (Array.isArray(options.filter)) await hintAtValues(options.filter);
  const status = (await command.run(options, args)) ?? 0;
  if (status === 0 && !options.keylog && Array.isArray(options.read)) hintAtKeyLogs(name, options.read);
  return status;
}

async function dispatch(words: string[]): Promise<number> {
  // Not left to yargs, which would run the half-typed command.
  if (words[0] === "--get-yargs-completions") return (await import("./completion.js")).printCompletions(words.slice(1));
  const argv = withDefaultCommand(words);
  const line = argv[0] === "list" && readTsharkLine(argv.slice(1), await load("list"));
  if (!line) return run(argv);
  if (!line.isFields) return run(asListLine(line));
  await (await import("./run-tshark.js")).printFields(line);
  return 0;
}

/** Runs a command line, and returns its exit status. */
export function main(argv: string[]): Promise<number> {
  watchStreams();
  return dispatch(argv).catch(reportError);
}
