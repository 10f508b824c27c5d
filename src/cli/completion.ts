import { allFieldNames } from "../query/field-names.js";

const TAKES_A_FIELD = ["-e", "--field", "--sort", "-Y", "--filter"];

/** Offers field names where one is due, and leaves the rest to yargs. */
export function complete(
  words: string[],
  current: string,
  fallback: () => void,
  done: (completions: string[]) => void,
): void {
  const previous = words.at(-2) ?? "";
  const isTopField = words.slice(0, -1).includes("top") && !previous.startsWith("-") && !current.startsWith("-");
  if (isTopField || TAKES_A_FIELD.includes(previous)) done(allFieldNames().filter((name) => name.startsWith(current)));
  else fallback();
}
