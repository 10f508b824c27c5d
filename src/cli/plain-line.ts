import type { ArgumentsCamelCase, Options } from "yargs";
import type { Command } from "./command.js";

/** The option that a word such as `--filter` or `-Y` names. */
export function optionSpelled({ options }: Command, word: string): [name: string, option: Options] | undefined {
  return Object.entries(options).find(([long, { alias = [] }]) =>
    [long, alias].flat().some((name) => word === (name.length === 1 ? `-${name}` : `--${name}`)),
  );
}

const camelCase = (name: string): string => name.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase());

/**
 * Reads the usual command line, `COMMAND --name value -n value --flag argument`, to the result that yargs would give:
 * yargs takes longer to load than most commands take to run. Gives nothing for any other line.
 */
export function readPlainLine([name, ...words]: string[], command: Command): ArgumentsCamelCase | undefined {
  const known = Object.values(command.options);
  if (command.conflicts || known.some((option) => "default" in option || option.demandOption)) return undefined;
  const options: ArgumentsCamelCase = { _: [name], $0: "quicsift" };
  const values = new Map<string, string[]>();
  for (let at = 0; at < words.length; at++) {
    const word = words[at];
    // yargs drops the quotes around a value, and takes a `true` after a flag for the flag's.
    if (/^(["'].*["']|true|false)$/s.test(word)) return undefined;
    if (word === "-" || !word.startsWith("-")) {
      options._.push(word);
      continue;
    }
    const [key, option] = optionSpelled(command, word) ?? [];
    if (!key || !option) return undefined;
    if (option.type === "boolean") options[key] = options[camelCase(key)] = true;
    else if (option.coerce && /^[^"']/.test(words[++at] ?? ""))
      values.set(key, [...(values.get(key) ?? []), words[at]]);
    else return undefined;
  }
  try {
    for (const [key, given] of values) {
      options[key] = options[camelCase(key)] = command.options[key].coerce?.(given.length > 1 ? given : given[0]);
    }
  } catch {
    return undefined; // yargs words the mistake
  }
  return options;
}
