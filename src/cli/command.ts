import type { ArgumentsCamelCase, InferredOptionTypes, Options as Option } from "yargs";
import { InputError, withErrorPrefix } from "../base/bytes/errors.js";
import { parseHex } from "../base/text/hex-text.js";
import { parseCount } from "../db/filter/literals.js";

type OptionTable = Record<string, Option>;

export interface Command<Options extends OptionTable = OptionTable> {
  /** What follows the command's name, such as `PATH...`. */
  usage: string;
  /** How many arguments it takes. They are not left to yargs, which would lose a `-` and turn `007` into 7. */
  takes: [least: number, most: number];
  /** Words that are its arguments though a file has that name, as ids and fields always are. Other files are captures. */
  ownWords?: RegExp;
  examples: [command: string, meaning: string][];
  options: Options;
  /** Options that exclude each other. */
  conflicts?: Record<string, string | string[]>;
  /** Returns the exit status, if it is not 0. */
  run(options: ArgumentsCamelCase<InferredOptionTypes<Options>>, args: string[]): Promise<number | undefined>;
}

type Definition<T extends OptionTable> = Omit<Command<T>, "usage" | "takes"> & Partial<Command<T>>;

/** Without `usage` and `takes`, a command has no arguments. */
export function defineCommand<Options extends OptionTable>(command: Definition<Options>): Command<Options> {
  return { usage: "", takes: [0, 0], ...command };
}

export const last = (value: string | string[]): string => (Array.isArray(value) ? value[value.length - 1] : value);

/** An option with a value. If it is given twice, the last counts. */
export function text(describe: string, alias?: string | string[]) {
  return { type: "string", nargs: 1, describe, alias, coerce: last } as const;
}

/** An option that may be repeated. */
export function texts(describe: string, alias?: string) {
  return { ...text(describe, alias), coerce: (value: string | string[]): string[] => [value].flat() };
}

export function count(name: string, describe: string, least: number, most?: number) {
  const coerce = (value: string | string[]): number => parseCount(`--${name}`, String(last(value)), least, most);
  return { nargs: 1, describe, coerce } as const;
}

export function choice<const T extends string>(name: string, describe: string, choices: readonly T[]) {
  const coerce = (value: string | string[]): T => {
    const chosen = choices.find((candidate) => candidate === last(value).toLowerCase());
    if (!chosen) throw new InputError(`--${name} takes ${choices.join(", ")}, not ${JSON.stringify(last(value))}`);
    return chosen;
  };
  return { type: "string", nargs: 1, describe, choices, coerce } as const;
}

export function flag(describe: string, alias?: string) {
  return { type: "boolean", describe, alias } as const;
}

/** An option whose value is bytes in hex. */
export function bytesOption(name: string, describe: string) {
  const coerce = (value: string | string[]): Uint8Array =>
    withErrorPrefix(`--${name} takes bytes in hex`, () => parseHex(last(value)));
  return { type: "string", nargs: 1, describe, coerce } as const;
}
