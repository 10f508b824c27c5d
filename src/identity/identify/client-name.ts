/** The one name by which people see a client. See docs/clients.md. */
import { groupBy } from "../../base/bytes/group-by.js";
import { type KnownClient, knownClients, shippedLabel } from "../fingerprint/known-clients.js";
import { PROFILE2_PREFIX } from "../fingerprint/profile2.js";
import { BROWSERS, stackIn, withFirefox } from "./sender-text.js";

/** Of a profile2: its prefix and six digits. */
export const SHORT_ID_LENGTH = PROFILE2_PREFIX.length + 6;

export interface NameFacts {
  profile2: string | null;
  stack: string | null;
  imitates: string | null;
  /** The user's, never a shipped one. */
  ownLabel: string | null;
  userAgent: string | null;
  /** Another profile2 sends the same user agent. */
  isAgentShared: boolean;
  /** Another profile2 has the same short id. */
  isIdShared: boolean;
}

/** Null for a hello that has no profile, and says nothing else of its sender. */
export function clientName(facts: NameFacts): string | null {
  const { profile2, stack, imitates, ownLabel, userAgent, isAgentShared, isIdShared } = facts;
  const shipped = knownClients().find((client) => client.profile2 === profile2);
  const id = profile2?.slice(PROFILE2_PREFIX.length, isIdShared ? undefined : SHORT_ID_LENGTH);
  const withId = (name: string, isNeeded = true): string => (id && isNeeded ? `${name} ${id}` : name);
  if (imitates) return withId(`${stack ?? "unknown"} posing as ${BROWSERS[imitates] ?? imitates}`, !shipped);
  if (ownLabel) return ownLabel;
  // The sender chooses its agent. One that is no product/version could pass for another client's name.
  if (userAgent) return withId(userAgent, isAgentShared || !/\w\/\d/.test(userAgent));
  if (shipped && (!stack || stack === stackIn(shipped.sender))) return withId(nameOfShipped(shipped), !stack);
  return stack || id ? withId(withFirefox(stack ?? "unknown")) : null;
}

/** Other versions may send the same hello, so the recorded one is only a likeness: "Firefox (as 153)". */
export const nameOfShipped = ({ label }: KnownClient): string => label.replace(/ (\S+)$/, " (as $1)");

/** What a shape of hello adds to a name. */
export type NamedShape = Record<"profile" | "profile2" | "userAgent", string | null>;

export type Namer = (client: NamedShape & Pick<NameFacts, "stack" | "imitates">) => {
  label: string | null;
  client_name: string | null;
};

/**
 * Gives the fields `label` and `client_name`, as their SQL does. `own` holds the user's labels by profile; one also
 * names the other `shapes` with the same profile2.
 */
export function namerFor(
  shapes: readonly NamedShape[] = [],
  own: ReadonlyMap<string | null, string> = new Map(),
): Namer {
  const profiled = shapes.filter(({ profile2 }) => profile2 !== null);
  const byProfile2 = groupBy(profiled, ({ profile2 }) => profile2);
  const byAgent = groupBy(profiled, ({ userAgent }) => userAgent);
  const shortId = (profile2: string | null) => profile2?.slice(0, SHORT_ID_LENGTH);
  const byShortId = groupBy(profiled, ({ profile2 }) => shortId(profile2));
  return ({ profile, profile2, userAgent, stack, imitates }) => {
    const [inherited = null] = (byProfile2.get(profile2) ?? []).flatMap((other) => own.get(other.profile) ?? []).sort();
    const ownLabel = own.get(profile) ?? inherited;
    const hasOther = (alike: NamedShape[] = []): boolean => alike.some((other) => other.profile2 !== profile2);
    const isAgentShared = userAgent !== null && hasOther(byAgent.get(userAgent));
    const isIdShared = hasOther(byShortId.get(shortId(profile2)));
    return {
      label: ownLabel ?? shippedLabel(profile ?? "") ?? shippedLabel(profile2 ?? "") ?? null,
      client_name: clientName({ profile2, stack, imitates, ownLabel, userAgent, isAgentShared, isIdShared }),
    };
  };
}
