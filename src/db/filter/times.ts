/** Times as people type them, and as Wireshark and logs write them. */
import { InputError } from "../../base/bytes/errors.js";
import { clockAt, instantsOf, parseOffset, startOfDay, zoneName, zoneTitlesAt } from "../../base/text/zone.js";
import { formatTime } from "../../wire/capture/frame.js";

const NANOS_PER_SECOND = 1_000_000_000n;
const [HOUR_MS, DAY_MS] = [3_600_000, 86_400_000];
const LATEST = 2n ** 63n - 1n;

const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const SPAN = /(\d{1,9}(?:\.\d+)?) ?(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?) ?/g;
const AGE = new RegExp(`^(?:${SPAN.source})+(?:ago)?$`);

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /;
const DATES = [
  /^(?<year>\d{4})[-/](?<month>\d\d?)[-/](?<day>\d\d?)(?!\d)/,
  /^(?<month>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})/,
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[ /-](?<month>[a-z]{3,9})[.,]?[ /-](?<year>\d{4})/,
];
/** What may follow a date: a time of day, and a zone. */
const CLOCK = /^(?:(?:[t :]|, | at )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?(?: ?([ap])m\b)?)? ?(.*)$/;

/** Hours ahead of UTC. Others, such as CST and IST with their several meanings, must be the chosen zone's own. */
// biome-ignore format: by region
const ABBREVIATIONS = new Map(Object.entries({
  z: 0, utc: 0, gmt: 0,
  wet: 0, west: 1, bst: 1, cet: 1, cest: 2, eet: 2, eest: 3, msk: 3, sast: 2,
  est: -5, edt: -4, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7, hst: -10,
  hkt: 8, jst: 9, kst: 9, awst: 8, aest: 10, aedt: 11, nzst: 12, nzdt: 13,
}));

const FORMS =
  "Write a date as 2026-03-04, 2026-03-04T15:30:00Z, Mar 4, 2026 15:30:00 or today, seconds since 1970 as 1772638200, or an age as 2h";

export interface Moment {
  /** Since the Unix epoch. */
  nanos: bigint;
  /** For a date without a time, `nanos` is the start of that day, and this the start of the next. */
  nextDay?: bigint;
}

const nanosOf = (milliseconds: number, digits = ""): bigint =>
  BigInt(milliseconds) * 1_000_000n + BigInt(digits.padEnd(9, "0"));
const clamped = (nanos: bigint): bigint => (nanos > LATEST ? LATEST : nanos < 0n ? -1n : nanos);

/** A date or time (in the chosen zone, unless it names its own), epoch seconds, or an age such as `2h`. */
export function parseTime(spelled: string, now = Date.now()): Moment {
  const moment = parse(spelled.trim().toLowerCase().replace(/\s+/g, " "), now);
  if (typeof moment === "string") throw new InputError(`${JSON.stringify(spelled)} ${moment}`);
  return { ...moment, nanos: clamped(moment.nanos) };
}

/** The last nanosecond that a moment stands for. */
export function endOf({ nanos, nextDay }: Moment): bigint {
  return nextDay === undefined ? nanos : clamped(nextDay - 1n);
}

/** This and the functions below return a string, the reason, for text that is invalid or ambiguous. */
function parse(text: string, now: number): Moment | string {
  if (text === "now") return { nanos: nanosOf(now) };
  if (AGE.test(text)) {
    let seconds = 0;
    for (const [, count, unit] of text.matchAll(SPAN)) seconds += Number(count) * UNIT_SECONDS[unit[0]];
    return { nanos: nanosOf(Math.round(now - seconds * 1000)) };
  }
  if (/^(19|20)\d\d((0\d|1[0-2])[0-3]\d)?$/.test(text)) {
    return `is ambiguous: it could be a date or seconds since 1970. ${FORMS}`;
  }
  const epoch = /^@?(\d+)(?:\.(\d{1,9}))?$/.exec(text);
  if (epoch && epoch[1].length > 10) return `is too large for seconds since 1970: is it in milliseconds? ${FORMS}`;
  if (epoch) return { nanos: nanosOf(Number(epoch[1]) * 1000, epoch[2]) };
  if (/^\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/.test(text)) {
    return `is ambiguous: some write the day first, and some the month. ${FORMS}`;
  }
  if (/^\d\d?:\d\d/.test(text)) return "has no day. Put a date, today or yesterday before it";
  const date = readDate(text.replace(WEEKDAY, ""), now);
  return typeof date === "string" ? date : readClock(date.midnight, date.rest);
}

/** The date at the start of a text, as its midnight on the clock. */
function readDate(text: string, now: number): { midnight: number; rest: string } | string {
  const [word] = /^(?:today|yesterday)/.exec(text) ?? [];
  if (word) {
    const days = Math.floor(clockAt(now) / DAY_MS) - (word === "today" ? 0 : 1);
    return { midnight: days * DAY_MS, rest: text.slice(word.length) };
  }
  const match = DATES.map((form) => form.exec(text)).find(Boolean);
  if (!match?.groups) return `is not a time. ${FORMS}`;
  const { year, month, day } = match.groups;
  const number = Number(month) || MONTHS.findIndex((name) => name.startsWith(month)) + 1;
  const date = new Date(Date.UTC(Number(year), number - 1, Number(day)));
  if (date.getUTCMonth() + 1 !== number) return "is not in the calendar";
  return { midnight: date.getTime(), rest: text.slice(match[0].length) };
}

function readClock(midnight: number, text: string): Moment | string {
  const [, hour, minute = 0, second = 0, digits, amOrPm, zone] = CLOCK.exec(text) ?? [];
  if (Number(hour) > (amOrPm ? 12 : 23) || Number(minute) > 59 || Number(second) > 59) return "is not in the calendar";
  const hours = amOrPm ? (Number(hour) % 12) + (amOrPm === "p" ? 12 : 0) : Number(hour ?? 0);
  const clock = midnight + hours * HOUR_MS + (Number(minute) * 60 + Number(second)) * 1000;
  const offset = zone === "" ? undefined : offsetOf(zone, clock);
  if (typeof offset === "string") return offset;
  if (hour === undefined) {
    const start = (day: number): bigint => nanosOf(offset === undefined ? startOfDay(day) : day - offset);
    return { nanos: start(midnight), nextDay: start(midnight + DAY_MS) };
  }
  const instants = offset === undefined ? instantsOf(clock) : [clock - offset];
  if (instants.length === 1) return { nanos: nanosOf(instants[0], digits) };
  const fault = instants.length === 0 ? "was skipped" : "came twice";
  return `${fault} when the clocks of ${zoneName()} changed. Add an offset, such as +01:00`;
}

function offsetOf(zone: string, clock: number): number | string {
  const offset = parseOffset(zone.replace(/^(utc|gmt)/, ""));
  if (offset !== undefined) return offset;
  if (!/^[a-z][a-z ./_]*$/.test(zone)) return `is not a time. ${FORMS}`;
  const instant = instantsOf(clock).find((each) => zoneTitlesAt(each).includes(zone));
  if (instant !== undefined) return clock - instant;
  const hours = ABBREVIATIONS.get(zone);
  if (hours !== undefined) return hours * HOUR_MS;
  return "ends in a zone that is unknown or has several meanings. Write an offset such as +01:00, or leave it out and use --tz";
}

/** For a time that sums up several records: in microseconds, unless it has nanoseconds. */
export function formatNanos(nanos: bigint | null): string | null {
  if (nanos === null) return null;
  const rest = Number(nanos % NANOS_PER_SECOND);
  return formatTime({ seconds: Number(nanos / NANOS_PER_SECOND), nanos: rest, digits: rest % 1000 === 0 ? 6 : 9 });
}
