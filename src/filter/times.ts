import { InputError } from "../bytes/errors.js";
import { formatTime } from "../capture/frame.js";

const NANOS_PER_SECOND = 1_000_000_000n;
const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const LATEST = 2n ** 63n - 1n;

const ISO =
  /^(\d{4})-(\d\d)-(\d\d)(?:[t ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)? ?(?:z|utc|([+-])(\d\d):?(\d\d)?)?$/;
const FORMS = "Write a date as 2026-03-04 or 2026-03-04T15:30:00Z, seconds since 1970 as 1772638200, or an age as 2h";

export interface Moment {
  /** Since the Unix epoch. */
  nanos: bigint;
  /** It was a date without a time, and so is the start of that day. */
  isDay: boolean;
}

const fraction = (digits = ""): bigint => BigInt(digits.padEnd(9, "0"));

/** An ISO date or time (UTC unless it has an offset), epoch seconds, or an age such as `2h`. */
export function parseTime(spelled: string, now = Date.now()): Moment {
  const moment = parse(spelled.trim().toLowerCase(), now);
  if (typeof moment === "string") throw new InputError(`${JSON.stringify(spelled)} ${moment}. ${FORMS}`);
  return { ...moment, nanos: moment.nanos > LATEST ? LATEST : moment.nanos < 0n ? -1n : moment.nanos };
}

/** The last nanosecond that a moment stands for. */
export function endOf({ nanos, isDay }: Moment): bigint {
  const end = isDay ? nanos + 86_400n * NANOS_PER_SECOND - 1n : nanos;
  return end > LATEST ? LATEST : end;
}

function parse(text: string, now: number): Moment | string {
  if (/^(\d{1,9}(\.\d+)? ?[smhdw] ?)+$/.test(text)) {
    const seconds = [...text.matchAll(/([\d.]+) ?(\w)/g)].reduce(
      (sum, [, count, unit]) => sum + Number(count) * UNIT_SECONDS[unit],
      0,
    );
    return { nanos: BigInt(Math.round(now - seconds * 1000)) * 1_000_000n, isDay: false };
  }
  if (/^(19|20)\d\d((0\d|1[0-2])[0-3]\d)?$/.test(text)) return "is ambiguous: it could be a date or seconds since 1970";
  const epoch = /^@?(\d+)(?:\.(\d{1,9}))?$/.exec(text);
  if (epoch && epoch[1].length > 10) return "is too large for seconds since 1970: is it in milliseconds?";
  if (epoch) return { nanos: BigInt(epoch[1]) * NANOS_PER_SECOND + fraction(epoch[2]), isDay: false };
  if (/^\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/.test(text)) return "is ambiguous: some write the day first, and some the month";

  const iso = ISO.exec(text);
  if (!iso) return "is not a time";
  const [, year, month, day, hour, minute = "00", second = "00", digits, sign, offsetHours = "0", offsetMinutes = "0"] =
    iso;
  const plain = `${year}-${month}-${day}T${hour ?? "00"}:${minute}:${second}`;
  const milliseconds = Date.parse(`${plain}Z`);
  if (Number.isNaN(milliseconds) || !new Date(milliseconds).toISOString().startsWith(plain)) {
    return "is not in the calendar";
  }
  const offset = (sign === "-" ? -1 : 1) * (Number(offsetHours) * 3600 + Number(offsetMinutes) * 60);
  return {
    nanos: BigInt(milliseconds / 1000 - offset) * NANOS_PER_SECOND + fraction(digits),
    isDay: hour === undefined,
  };
}

/** For a time that sums up several records: in microseconds, unless it has more to say. */
export function formatNanos(nanos: bigint | null): string | null {
  if (nanos === null) return null;
  const rest = Number(nanos % NANOS_PER_SECOND);
  return formatTime({ seconds: Number(nanos / NANOS_PER_SECOND), nanos: rest, digits: rest % 1000 === 0 ? 6 : 9 });
}
