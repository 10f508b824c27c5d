/** Sorts the bare words of a command line into captures, key logs and the command's own arguments. */
import { existsSync } from "node:fs";
import { InputError } from "../base/bytes/errors.js";
import { lookUp } from "../db/fields/field-names.js";
import { holdsKeys } from "../db/ingest/key-log-file.js";
import type { Command } from "./command.js";
import type { ReadingOptions } from "./databases.js";
import { databasePath, isRemote } from "./options.js";

export const isCaptureName = (word: string): boolean => /\.(p?cap|pcapng)\d*(\.(gz|zst|xz|lz4))?$/i.test(word);

const isPath = (word: string): boolean => word === "-" || existsSync(word) || isCaptureName(word);
const isIdOrFields = (word: string): boolean => /^\d+$/.test(word) || word.split(",").every(lookUp);

/** Adds the captures and key logs among the words to the options, and returns the rest. */
export function takeInputs(argv: string[], words: string[], options: ReadingOptions, command: Command): string[] {
  if (!("read" in command.options)) return words;
  const { ownWords, takes } = command;
  const [least, most] = takes;
  const args = [...words];
  const take = (word: string): string[] => args.splice(args.indexOf(word), 1);
  const placeOf = (word: string): number => argv.findIndex((each) => each === word || each.endsWith(`=${word}`));
  const inOrder = (paths: string[]): string[] => paths.sort((a, b) => placeOf(a) - placeOf(b));

  // The shell turns `--keylog *.keys` into `--keylog a.keys b.keys`, and `-r *.pcap` likewise.
  const read = options.read ?? [];
  let option = "";
  for (const [at, word] of argv.entries()) {
    if (/^-./.test(word)) option = word;
    else if (!args.includes(word) || argv[at - 1] === option) continue;
    else if (/^--(keylog|ech-key)/.test(option) && holdsKeys(word)) options.keylog?.push(...take(word));
    else if (/^(-r|--read)$/.test(option) && args.length > most && isPath(word) && !isIdOrFields(word))
      read.push(...take(word));
    else option = "";
  }
  const hasAllItsOwn = args.filter((word) => !isPath(word)).length >= most;
  // With nothing else to read, `clients DIR` can only mean the folder.
  const isOnlyInput = least === 0 && read.length === 0 && args.length === 1 && !existsSync(databasePath(options));
  const isCapture = (word: string): boolean =>
    !isRemote(word) &&
    (most === 0 || (isPath(word) && !isIdOrFields(word) && (hasAllItsOwn || isOnlyInput || !ownWords?.test(word))));
  read.push(...args.filter(isCapture).flatMap(take));

  // `diff -r a.pcap b.pcap` names its two sides.
  if (ownWords && least > 0 && read.length + args.length <= most && args.every(isPath)) {
    options.read = undefined;
    return inOrder([...read, ...args]);
  }
  if (read.length > 0) options.read = inOrder(read);
  return args;
}

export function checkArguments(name: string, { usage, takes: [least, most] }: Command, args: string[]): void {
  const help = `See \`quicsift ${name} --help\``;
  if (args.length < least) throw new InputError(`${name} needs ${usage}. ${help}`);
  if (args.length <= most) return;
  // A URL is not repeated, since it may hold a password.
  const extra = isRemote(args[most]) ? "a URL, unless as --db" : `the argument ${JSON.stringify(args[most])}`;
  throw new InputError(`${name} does not take ${extra}. ${help}`);
}
