import { allFieldNames } from "../db/fields/field-names.js";
import { COMMANDS, isCommand, load } from "./command-table.js";
import { printAll } from "./output/streams.js";

const TAKES_A_FIELD = ["field", "sort", "filter"];

/** Nothing means a file's name, which the shell completes itself. */
async function candidatesAfter(words: string[], current: string): Promise<readonly string[]> {
  const name = words.find(isCommand);
  if (!name) return current.startsWith("-") ? ["--help", "--version"] : [...Object.keys(COMMANDS), "completion"];
  const command = await load(name);
  const [key, option] =
    Object.entries(command.options).find(([long, { alias }]) =>
      [long, alias].flat().some((spelling) => [`--${spelling}`, `-${spelling}`].includes(words.at(-1) ?? "")),
    ) ?? [];
  if (key && option?.nargs) return TAKES_A_FIELD.includes(key) ? allFieldNames() : (option.choices?.map(String) ?? []);
  if (current.startsWith("-")) return [...Object.keys(command.options).map((long) => `--${long}`), "--help"];
  return name === "top" ? allFieldNames() : [];
}

/** Answers the script of `quicsift completion`, which passes the words of the line up to the one being typed. */
export async function printCompletions(words: string[]): Promise<number> {
  const current = words.at(-1) ?? "";
  const candidates = await candidatesAfter(words.slice(0, -1), current);
  await printAll(candidates.filter((word) => word.startsWith(current)).map((word) => `${word}\n`));
  return 0;
}
