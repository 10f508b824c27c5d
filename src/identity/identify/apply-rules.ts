/** Names a sender or a server where the rules that match agree. A wrong name is worse than none. */
import { dcid, greaseParameter, type Habit, scid } from "./habits.js";
import type { Observation, ServerObservation } from "./observation.js";
import type { Rule, Sign, StackRule } from "./rule.js";
import { STACKS } from "./rules.js";
import { TLS_LIBRARIES } from "./tls-rules.js";

/** Who sent a hello. Each name is null where the evidence is thin or conflicts. */
export interface Sender {
  readonly stack: string | null;
  readonly tls_library: string | null;
  /** The browser's stack whose hello it copies. */
  readonly imitates: string | null;
  readonly evidence: readonly string[];
}

/** Who answered a hello. Both are null where the evidence is thin or conflicts. */
export interface ServerIdentity {
  readonly server_stack: string | null;
  readonly server_evidence: string | null;
}

/** A broken habit counts 2 if the browser has it always, else 1. So no single change in a browser gets it called a copy. */
const DOUBT_TO_WITHHOLD = 2;
const DOUBT_TO_CALL_A_COPY = 3;

/** A rule, and those of its habits that speak for or against it. */
interface Match<R extends Rule = StackRule, Seen = Observation> {
  rule: R;
  habits: Sign<Seen>;
}

function matches<R extends Rule, Seen>(
  rules: readonly R[],
  signsOf: (rule: R) => readonly Sign<Seen>[] | undefined,
  seen: Seen,
): Match<R, Seen>[] {
  return rules.flatMap((rule) => {
    const habits = signsOf(rule)?.find((sign) => sign.every((habit) => habit.holds(seen)));
    return habits ? [{ rule, habits }] : [];
  });
}

function doubtsAbout(rule: StackRule, seen: Observation): Match & { weight: number } {
  const broken = (habits: Sign = []): Habit[] => habits.filter((habit) => habit.holds(seen) === false);
  const [always, usually] = [broken(rule.browser?.always), broken(rule.browser?.usually)];
  return { rule, habits: [...always, ...usually], weight: 2 * always.length + usually.length };
}

/** The rule that all the matches are of, if there is just one. */
function soleRule<R extends Rule>(found: readonly { rule: R }[]): R | undefined {
  return found.every(({ rule }) => rule === found[0].rule) ? found.at(0)?.rule : undefined;
}

const sentenceOn = <Seen>(seen: Seen, start: string, habits: Sign<Seen>): string =>
  `${start}: ${habits.map((habit) => habit.describe(seen)).join("; ")}.`;

export function applyServerRules(seen: ServerObservation): ServerIdentity {
  const hasKeys = seen.parameters.size > 0;
  const found = matches(STACKS, ({ server }) => (hasKeys && server?.withKeys) || server?.initials, seen);
  const name = soleRule(found)?.name ?? null;
  return { server_stack: name, server_evidence: name && sentenceOn(seen, `Like ${name}`, found[0].habits) };
}

/**
 * A stack is named when one of its signs holds and no other stack's does. A hello with a browser's marks, but no credible
 * sign of it, is a copy: at any doubt if another stack's sign holds, and otherwise from DOUBT_TO_CALL_A_COPY on.
 */
export function applyRules(seen: Observation): Sender {
  const sentence = (start: string, habits: Sign): string => sentenceOn(seen, start, habits);
  const like = ({ rule, habits }: Match<Rule>): string => sentence(`Like ${rule.name}`, habits);
  const unlike = ({ rule, habits }: Match): string => sentence(`Unlike ${rule.name}`, habits);
  const marked = ({ rule, habits }: Match): string => sentence(`Has the marks of ${rule.name}`, habits);

  const isCredible = ({ rule }: Match): boolean => doubtsAbout(rule, seen).weight < DOUBT_TO_WITHHOLD;
  const byHello = matches(STACKS, (rule) => rule.signs, seen).filter(isCredible);
  const byPackets = matches(STACKS, (rule) => rule.packets && [rule.packets], seen);
  const candidates = [...byHello, ...byPackets];
  const browserMarks = matches(STACKS, (rule) => rule.browser?.marks, seen);
  const doubts = browserMarks.map(({ rule }) => doubtsAbout(rule, seen));
  const stack = soleRule(candidates);

  const couldBeBrowser = byHello.some(({ rule }) => rule.browser);
  if (browserMarks.length === 1 && !couldBeBrowser && doubts[0].weight >= (stack ? 1 : DOUBT_TO_CALL_A_COPY)) {
    return {
      stack: stack?.name ?? null,
      tls_library: stack?.copiesWith ?? null, // the copy hides the library's own habits
      imitates: browserMarks[0].rule.name,
      evidence: [marked(browserMarks[0]), unlike(doubts[0]), ...candidates.map(like)],
    };
  }

  // Packets alone name only the sender of a copy: an unknown stack might pack its own hello in the same way.
  const named = byHello.length > 0 && (couldBeBrowser || browserMarks.length === 0) ? stack : undefined;
  const libraries = named?.tls || browserMarks.length > 0 ? [] : matches(TLS_LIBRARIES, (rule) => rule.signs, seen);
  const evidence = candidates.map(like);
  if (!named) {
    evidence.push(...browserMarks.map(marked), ...doubts.filter(({ weight }) => weight > 0).map(unlike));
    const verdict = evidence.length > 0 ? "Too little agrees for a name" : "No known stack has these habits";
    evidence.push(sentence(verdict, [dcid(0), scid(0), greaseParameter("none")]));
  }
  return {
    stack: named?.name ?? null,
    tls_library: named?.tls ?? soleRule(libraries)?.name ?? null,
    imitates: null,
    evidence: [...evidence, ...libraries.map(({ rule, habits }) => sentence(`TLS like ${rule.name}`, habits))],
  };
}
