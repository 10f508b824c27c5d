import { existsSync } from "node:fs";
import { InputError } from "../base/bytes/errors.js";
import type { Command } from "./command.js";
import { load } from "./command-table.js";
import { isRemote } from "./options.js";
import { reportError, watchStreams } from "./output/streams.js";
import { readCommandLine, withDefaultCommand } from "./parser.js";
import { asListLine, readTsharkLine } from "./tshark-line.js";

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

/**
 * The shell turns `-r *.pcap` into `-r a.pcap b.pcap`. Moves such files from the arguments to `-r`, but for those that
 * the command needs, or that could be a field or an id.
 */
function collectCaptures(argv: string[], read: string[], args: string[], { takes: [least, most] }: Command): void {
  let [isAfterCapture, count] = [false, 0];
  for (const [at, word] of argv.entries()) {
    if (["-r", "--read"].includes(argv[at - 1]) && word === read[count]) {
      isAfterCapture = true;
      count++;
      continue;
    }
    isAfterCapture &&=
      args.length > least && args.includes(word) && (most === 0 || /\W/.test(word)) && existsSync(word);
    if (isAfterCapture) read.splice(count++, 0, ...args.splice(args.indexOf(word), 1));
  }
}

async function run(argv: string[]): Promise<number> {
  const options = await readCommandLine(argv);
  if (typeof options === "number") return options;
  const [name, ...args] = options._.map(String);
  const command = await load(name);
  if (Array.isArray(options.read)) collectCaptures(argv, options.read, args, command);
  checkArguments(name, command, args);
  return (await command.run(options, args)) ?? 0;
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
