/** The time zone in which people's times are read and shown. Like a locale, it is set once for the whole program. */
import { InputError } from "../bytes/errors.js";

const DAY_MS = 86_400_000;

interface Zone {
  name: string;
  /** How far its clocks are ahead of UTC at an instant, in milliseconds. */
  offsetAt(instant: number): number;
  /** Such as `India Standard Time`. */
  titleAt?(instant: number): string | undefined;
}

const UTC: Zone = { name: "UTC", offsetAt: () => 0 };
let zone = UTC;

/** `+02:00`, `-0530` or `+2`, in milliseconds. */
export function parseOffset(text: string): number | undefined {
  const [, sign, hours, minutes = 0, seconds = 0] = /^([+-])(\d\d?)(?::?([0-5]\d))?(?::(\d\d))?$/.exec(text) ?? [];
  if (!sign || Number(hours) > 23) return undefined;
  return (sign === "-" ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

function zoneNamed(spelled: string): Zone {
  if (/^(utc|gmt|z)$/i.test(spelled)) return UTC;
  const bare = spelled.replace(/^(utc|gmt)/i, "");
  const fixed = parseOffset(bare);
  if (fixed !== undefined) return { name: `UTC${bare}`, offsetAt: () => fixed };
  const format = formatIn(spelled, "longOffset");
  return {
    // Intl would turn Asia/Kolkata into Asia/Calcutta.
    name: spelled.includes("/") ? spelled : (format.resolvedOptions().timeZone ?? "local"),
    offsetAt: (instant) => parseOffset(format.format(instant).split("GMT")[1]) ?? 0,
    titleAt: (instant) => formatIn(spelled, "long").formatToParts(instant).at(-1)?.value,
  };
}

function formatIn(name: string, timeZoneName: "long" | "longOffset"): Intl.DateTimeFormat {
  // Intl takes BST for Bangladesh and IST for India without a warning.
  if (!/^[a-z]{1,2}[sd]t$/i.test(name)) {
    try {
      const timeZone = /^local$/i.test(name) ? undefined : name;
      return new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName });
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
  }
  throw new InputError(
    `--tz takes a zone's name such as Europe/Berlin, an offset such as +02:00, UTC or local, not ${JSON.stringify(name)}`,
  );
}

/** Returns the zone's name, as headings give it. */
export function useZone(spelled: string): string {
  zone = zoneNamed(spelled.trim());
  return zone.name;
}

export const zoneName = (): string => zone.name;

/** What a copied time may call the zone at an instant, in lower case: its title, and the initials of that. */
export function zoneTitlesAt(instant: number): string[] {
  const title = zone.titleAt?.(instant)?.toLowerCase();
  return title ? [title, title.replace(/\B\w|\W/g, "")] : [];
}

/** What the zone's clocks show at an instant. Both are in milliseconds since 1970. */
export const clockAt = (instant: number): number => instant + zone.offsetAt(instant);

/** When the zone's clocks show a time: never if they skipped it, and twice if they were put back over it. */
export function instantsOf(clock: number): number[] {
  const offsets = new Set([zone.offsetAt(clock - DAY_MS), zone.offsetAt(clock + DAY_MS)]);
  return [...offsets].map((offset) => clock - offset).filter((instant) => clockAt(instant) === clock);
}

/** The first instant of a day, given as its midnight on the clock. Some zones skip midnight when summer time starts. */
export function startOfDay(midnight: number): number {
  return instantsOf(midnight)[0] ?? midnight - zone.offsetAt(midnight - DAY_MS);
}

/** An ISO time in UTC as the zone's clocks show it, with all its digits: `2026-03-04 15:30:00.123456`. */
export function zonedTime(time: unknown): string {
  if (typeof time !== "string") return "";
  const whole = time.slice(0, 19);
  const shifted = zone === UTC ? whole : new Date(clockAt(Date.parse(`${whole}Z`))).toISOString().slice(0, 19);
  return shifted.replace("T", " ") + time.slice(19, -1);
}
