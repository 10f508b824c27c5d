/**
 * A condition on a server name's reversed key, for any number of patterns. They travel as two JSON values, and each is
 * one look-up in the index of names: the whole name, or the range of those that end as the pattern does.
 */
export function anyPatternSql(key: string, patterns: readonly string[], bind: (json: string) => string): string {
  const names: string[] = [];
  const globs: string[] = [];
  // The patterns are ASCII, so all their bytes can be reversed at once.
  const reversed = Buffer.from(patterns.join(" ")).reverse().toString().split(" ");
  for (const pattern of reversed) (/[*?]/.test(pattern) ? globs : names).push(pattern);
  const ending = "substr(pattern.value, 1, instr(replace(pattern.value, '?', '*'), '*') - 1)";
  return `${key} IN (SELECT value FROM json_each(${bind(JSON.stringify(names))}) UNION ALL
    SELECT known.host_key FROM json_each(${bind(JSON.stringify(globs))}) pattern CROSS JOIN server_names known
    WHERE known.host_key BETWEEN ${ending} AND ${ending} || char(1114111) AND known.host_key GLOB pattern.value)`;
}
