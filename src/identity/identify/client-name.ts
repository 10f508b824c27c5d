/** The one name by which people see a client. See docs/clients.md. */
import { type KnownClient, knownClients } from "../fingerprint/known-clients.js";
import { PROFILE2_PREFIX } from "../fingerprint/profile2.js";
import { BROWSERS, stackText } from "./sender-text.js";

const SHORT_ID_DIGITS = 6;

export interface NameFacts {
  profile2: string | null;
  stack: string | null;
  imitates: string | null;
  /** The user's, never a shipped one. */
  ownLabel: string | null;
  userAgent: string | null;
  /** Another profile2 sends the same user agent. */
  isAgentShared: boolean;
}

/** Null for a hello that has no profile, and says nothing else of its sender. */
export function clientName({
  profile2,
  stack,
  imitates,
  ownLabel,
  userAgent,
  isAgentShared,
}: NameFacts): string | null {
  const shipped = knownClients().find((client) => client.profile2 === profile2);
  const id = profile2?.slice(PROFILE2_PREFIX.length, PROFILE2_PREFIX.length + SHORT_ID_DIGITS);
  const withId = (name: string, isNeeded = true): string => (id && isNeeded ? `${name} ${id}` : name);
  if (imitates) return withId(`${stack ?? "unknown"} posing as ${BROWSERS[imitates] ?? imitates}`, !shipped);
  if (ownLabel) return ownLabel;
  // The sender chooses its agent. One that is no product/version could pass for another client's name.
  if (userAgent) return withId(userAgent, isAgentShared || !/\w\/\d/.test(userAgent));
  if (shipped) return withId(nameOfShipped(shipped), shipped.sender.split(" ")[0] !== stack);
  return stack || id ? withId(stackText(stack)) : null;
}

/** Other versions may send the same hello, so the recorded one is only a likeness: "Firefox (as 153)". */
export const nameOfShipped = ({ label }: KnownClient): string => label.replace(/ (\S+)$/, " (as $1)");
