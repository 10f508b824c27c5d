import { quote } from "./quote.js";

/** One string, since a server limits how many literals a query has. */
const setOf = (items: string[]): string => `(SELECT arrayJoin(splitByChar(' ', ${quote(items.join(" "))})))`;

/**
 * A condition on a normalized server name, for any number of patterns of a watch list. Whole names and `*.domain` are
 * looked up in sets; only the rest need a regular expression.
 */
export function anyPatternSql(name: string, patterns: readonly string[]): string {
  const [names, domains, others]: string[][] = [[], [], []];
  for (const pattern of patterns) {
    if (!/[*?]/.test(pattern)) names.push(pattern);
    else if (/^\*\.[^*?]+$/.test(pattern)) domains.push(pattern.slice(2));
    else others.push(pattern.replaceAll(".", "\\.").replaceAll("*", ".*").replaceAll("?", "."));
  }
  const labels = `splitByChar('.', ${name})`;
  const parents = `arrayMap(at -> arrayStringConcat(arraySlice(${labels}, at + 1), '.'), arrayEnumerate(${labels}))`;
  const tests = [
    names.length > 0 && `${name} IN ${setOf(names)}`,
    domains.length > 0 && `arrayExists(parent -> parent IN ${setOf(domains)}, ${parents})`,
    others.length > 0 && `match(${name}, ${quote(`^(?s:${others.join("|")})$`)})`,
  ];
  return `(${tests.filter(Boolean).join(" OR ")})`;
}
