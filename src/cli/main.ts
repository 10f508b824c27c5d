import { existsSync, readFileSync } from "node:fs";
import type { ArgumentsCamelCase } from "yargs";
import { InputError } from "../base/bytes/errors.js";
import { packageFile } from "../base/package-files.js";
import { adviceFor } from "../reports/tshark/advice.js";
import type { Command } from "./command.js";
import { COMMANDS, load } from "./command-table.js";
import { print, reportError, watchStreams } from "./output/streams.js";
import { readPlainLine } from "./plain-line.js";

const isCommand = (word: string): boolean => Object.hasOwn(COMMANDS, word);

async function checkArguments(name: string, { usage, takes: [least, most] }: Command, args: string[]): Promise<void> {
  if (args.length < least) throw new InputError(`${name} needs ${usage}. See \`quicsift ${name} --help\``);
  if (args.length <= most) return;
  const { isRemote } = await import("./options.js");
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
function gatherCaptures(argv: string[], read: string[], args: string[], { takes: [least, most] }: Command): void {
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

async function run(argv: string[], options: ArgumentsCamelCase): Promise<number> {
  const [name, ...args] = options._.map(String);
  const command = await load(name);
  if (Array.isArray(options.read)) gatherCaptures(argv, options.read, args, command);
  await checkArguments(name, command, args);
  return (await command.run(options, args)) ?? 0;
}

/** `quicsift FILE...` and `quicsift -r FILE` mean `list`. */
function withCommand(argv: string[]): string[] {
  const [first = ""] = argv;
  if (isCommand(first) || first === "completion" || first === "help") return argv;
  if (/^-./.test(first)) {
    const hasCommand = argv.some((word, at) => isCommand(word) && !/^-\w*[YerT]$/.test(argv[at - 1]));
    return !hasCommand && argv.some((word) => /^(-[^-h]|--read)/.test(word)) ? ["list", ...argv] : argv;
  }
  return first === "-" || /[./\\]/.test(first) || existsSync(first) ? ["list", "-r", ...argv] : argv;
}

/** A line of `list` with a flag that only tshark has. What follows an option, such as `--sort -time`, is its value. */
const isForTshark = (argv: string[]): boolean =>
  argv[0] === "list" &&
  !argv.some((word) => word === "-h" || word === "--help") &&
  argv.some(
    (word, at) =>
      (/^-([^-rYe]|-display-filter|-read-file)/.test(word) || adviceFor(word)) &&
      !/^(-[rYe]|--(?!tcp$|gquic$)[^=]+)$/.test(argv[at - 1]),
  );

async function readLine(argv: string[]): Promise<ArgumentsCamelCase | number> {
  if (!isCommand(argv[0]) || argv.includes("help")) {
    return (await import("./full-parser.js")).readAnyLine(argv, packageVersion());
  }
  const command = await load(argv[0]);
  return readPlainLine(argv, command) ?? (await import("./full-parser.js")).readCommandLine(argv, command);
}

function packageVersion(): string {
  return JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version;
}

async function dispatch(words: string[]): Promise<number> {
  if (words.join() === "--version") return print(`${packageVersion()}\n`).then(() => 0);
  // Not left to yargs, which would run the half-typed command.
  if (words[0] === "--get-yargs-completions") return (await import("./completion.js")).printCompletions(words.slice(1));
  let argv = withCommand(words);
  if (isForTshark(argv)) {
    const { asListLine, readTsharkLine } = await import("../reports/tshark/arguments.js");
    const line = readTsharkLine(argv.slice(1));
    if (line.isFields) return (await import("./run-tshark.js")).printFields(line).then(() => 0);
    argv = asListLine(line);
  }
  const options = await readLine(argv);
  return typeof options === "number" ? options : run(argv, options);
}

/** Runs a command line, and returns its exit status. */
export function main(argv: string[]): Promise<number> {
  watchStreams();
  return dispatch(argv).catch(reportError);
}
