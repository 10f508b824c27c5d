/** Lists of server names as people keep them: plain, as a table, a hosts file, a blocker's rules, or defanged URLs. */
import { isIP } from "node:net";
import { normalizeHost } from "../../base/text/host.js";

export interface WatchList {
  /** Normalized names, with `*` and `?` as wildcards. */
  patterns: string[];
  /** The lines that hold something, but no name. */
  skipped: { number: number; text: string }[];
}

/** Nearly every line of a long list is one name, alone or as a hosts file blocks it. These need no closer look. */
const PLAIN_LINE = /^(?:0\.0\.0\.0[ \t])?((?:\*\.)?(?:[a-z0-9_-]+\.)+[a-z][a-z0-9-]*)$/;
const NAME = /^[a-z0-9_*?-]+(?:\.[a-z0-9_*?-]+)*$/;
const COMMENT = /^\s*(?:[!;]|```|\/\/|\[[\w .]*\]$).*|(?:^|\s)(?:#|\/\/).*|\s;.*|(?<!#)#(?![#@?$]).*/s;
const SEPARATOR = /[,;\t]|(?<!\|)\|(?!\|)/;
const HEADING = /^(?:sni|fqdn|url|ioc|indicator|domain|host|server)(?:[ _-]?name)?s?$/i;
/** Lines of one word above the heading. */
const MAX_TITLES = 5;
/** What every hosts file says about the machine itself. */
const OWN_NAMES = /^(?:localhost(?:\.localdomain)?|local|broadcasthost|ip6-[a-z]+)$/i;

export function parseWatchList(text: string): WatchList {
  const patterns: string[] = [];
  const skipped: WatchList["skipped"] = [];
  /** In a table with a heading such as `domain`, the other columns are notes, whatever they look like. */
  let column = -1;
  const isAtTop = (): boolean => patterns.length < MAX_TITLES && !patterns.some((pattern) => pattern.includes("."));
  for (const [index, line] of text.split(/\r\n|[\r\n\x85\u2028]/).entries()) {
    const plain = PLAIN_LINE.exec(line);
    if (plain) {
      patterns.push(plain[1]);
      continue;
    }
    const content = refang(line).replace(COMMENT, "");
    if (!/[\p{L}\p{N}*]/u.test(content)) continue;
    const cells = cellsOf(content);
    const heading = isAtTop() ? cells.findIndex((cell) => HEADING.test(cell)) : -1;
    if (heading >= 0 && !cells.some((cell) => cell.includes("."))) {
      column = heading;
      continue;
    }
    const isAlone = column < 0 && cells.length === 1 && !/\s/.test(cells[0]);
    const wanted = column < 0 || cells.length === 1 ? cells : [cells[column] ?? ""];
    const found = inHostsLine(content) ?? inCells(wanted, isAlone);
    if (!found) skipped.push({ number: index + 1, text: line });
    for (const pattern of found ?? []) patterns.push(pattern);
  }
  return { patterns, skipped };
}

/** Undoes `example[.]com` and `hxxps[://]`, which keep a name from becoming a link, and what pasting brings along. */
function refang(line: string): string {
  return line
    .normalize("NFKC")
    .replace(/ ?[[({](?:\.|dot)[\])}] ?|\\\./gi, ".")
    .replace(/\[(:|:\/\/|\/)\]/g, "$1")
    .replace(/[\0\x1a\xad\u200b\u200e\u200f\u2060]/g, "");
}

function cellsOf(line: string): string[] {
  const masked = line.replace(/"[^"]*"/g, (quoted) => quoted.replace(/[,;\t|]/g, " "));
  return masked
    .split(SEPARATOR)
    .map((cell) => cell.replace(/^(?:[-*•] |\d+[.)] |[\s"'`“”‘’<=[])+|[\s"'`“”‘’>\]]+$/g, ""));
}

function inHostsLine(line: string): string[] | undefined {
  const [address, ...names] = line.trim().split(/\s+/);
  if (names.length === 0 || !isIP(address)) return undefined;
  const wanted = names.filter((name) => !OWN_NAMES.test(name) && !isIP(name));
  const patterns = wanted.flatMap(patternsOf);
  return patterns.length < wanted.length ? undefined : patterns;
}

/** A word without a dot is a name only on a line of its own. What follows the names in a cell is a note. */
function inCells(cells: string[], isAlone: boolean): string[] | undefined {
  const words = cells.filter(Boolean).map((cell) => cell.split(/\s+/));
  const patterns = words.flatMap((inCell) => {
    const found = inCell.map((word) => patternsOf(word).filter((pattern) => isAlone || pattern.includes(".")));
    const note = found.findIndex(({ length }) => length === 0);
    return (note < 0 ? found : found.slice(0, note)).flat();
  });
  return patterns.length > 0 ? patterns : undefined;
}

function patternsOf(word: string): string[] {
  // Adblock's, dnsmasq's and Squid's ways to say "this domain and all below it".
  const domain = /^(?:\|\|([^/^]+)\^?(?:\$.*)?|(?:address|server|local)=\/([^/]+)\/.*|\.([^./][^/]*))$/.exec(word);
  const inUrl = /^(?:[a-z][a-z0-9+]*:\/\/(?:[^/?#@]*@)?([^/?#:]+)(?:[/?#:].*)?|([^/:]+)(?::\d+)?(?:\/.*)?)$/i.exec(
    word,
  );
  const name = normalizeHost((domain ?? inUrl)?.slice(1).find(Boolean) ?? "");
  // Addresses, numbers and dates are not names, and nor is a row of stars.
  if (!NAME.test(name) || !/[a-z]/.test(name)) return [];
  return domain ? [name, `*.${name}`] : [name];
}
