/** The tests that the rules are made of. Each can also describe what was seen, whether it passes or not. */
import { hexNumber } from "../../base/bytes/bytes.js";
import { type ParameterId, parameterKey } from "../../wire/quic/transport-parameters.js";
import { extensionName, isGrease, nameOrCode, withoutGrease } from "../../wire/tls/registry.js";
import { type EitherEnd, HIGH_NUMBER, type Observation, type ServerObservation } from "./observation.js";
import type { WireOrder } from "./orders.js";
import { LAYOUT } from "./packing.js";

export interface Habit<Seen = Observation> {
  /** Undefined where the record does not tell. */
  holds: (seen: Seen) => boolean | undefined;
  /** What was seen, as a clause. */
  describe: (seen: Seen) => string;
  order?: WireOrder;
}

export const not = <Seen>(habit: Habit<Seen>): Habit<Seen> => ({
  ...habit,
  holds(seen) {
    const holds = habit.holds(seen);
    return holds === undefined ? undefined : !holds;
  },
});

const bytes = (count: number): string => (count === 1 ? "1 byte" : `${count} bytes`);

function yesOrNo<Seen = Observation>(holds: Habit<Seen>["holds"], yes: string, no: string): Habit<Seen> {
  return { holds, describe: (seen) => (holds(seen) ? yes : no) };
}

/** Habits about a list of codes. */
function listHabits<Of extends WireOrder["of"]>(of: Of, nameOf: (code: number) => string) {
  type Seen = Pick<Observation, Of | "followed">;
  const sending = (codes: number[], needed: number): Habit<Seen> => {
    const sent = (seen: Seen): number[] => codes.filter((code) => seen[of].has(code));
    const holds = (seen: Seen): boolean => sent(seen).length >= needed;
    const names = (chosen: number[]): string => [...new Set(chosen.map(nameOf))].join(", ");
    const describe = (seen: Seen): string =>
      holds(seen) ? `it sends ${names(sent(seen))}` : `it lacks ${names(codes.filter((code) => !seen[of].has(code)))}`;
    return { holds, describe };
  };
  return {
    all: (...codes: number[]): Habit<Seen> => sending(codes, codes.length),
    any: (...codes: number[]): Habit<Seen> => sending(codes, 1),
    none: (...codes: number[]): Habit<Seen> => not(sending(codes, 1)),
    /** `atLeast` of the codes must be sent, or a client that shuffles would hit on the order by chance. */
    inOrder(name: string, atLeast: number, codes: number[]): Habit<Seen> {
      const order = { of, codes };
      const isFull = (seen: Seen): boolean => codes.filter((code) => seen[of].has(code)).length >= atLeast;
      const holds = (seen: Seen): boolean => seen.followed.has(order) && isFull(seen);
      return { ...yesOrNo(holds, `its ${of} are in ${name} order`, `its ${of} are not in ${name} order`), order };
    },
  };
}

export const extensions = listHabits("extensions", (code) => nameOrCode(extensionName, code));
export const parameters = listHabits("parameters", parameterKey);

export function parameterIs(id: ParameterId, value: number): Habit {
  const sent = ({ shape }: Observation) => shape.parameters.find((entry) => entry.id === id)?.value;
  return {
    holds: (seen) => sent(seen) === value,
    describe: (seen) => `${parameterKey(id)} is ${sent(seen) ?? "absent"}`,
  };
}

const GREASE_TEXTS = {
  none: "it sends no GREASE parameter",
  long: "its GREASE parameter has a long id",
  short: "its GREASE parameter has a short id",
  both: "it sends GREASE parameters with long and short ids",
};

function greaseKind({ reserved }: EitherEnd): keyof typeof GREASE_TEXTS {
  if (reserved.long) return reserved.short ? "both" : "long";
  return reserved.short ? "short" : "none";
}

export const greaseParameter = (kind: "long" | "short" | "none"): Habit<EitherEnd> => ({
  holds: (seen) => greaseKind(seen) === kind,
  describe: (seen) => GREASE_TEXTS[greaseKind(seen)],
});

/** The codes follow one another somewhere in the list: new algorithms are often put in front. */
function runOf(name: string, listIn: (seen: Observation) => number[], codes: number[]): Habit {
  const run = codes.map((code) => hexNumber(code, 4)).join(" ");
  const holds = (seen: Observation): boolean => `,${listIn(seen)},`.includes(`,${codes},`);
  return yesOrNo(holds, `its ${name} have the run ${run}`, `its ${name} lack the run ${run}`);
}

export const suites = (...codes: number[]): Habit => runOf("cipher suites", ({ shape }) => shape.cipherSuites, codes);

export const signatures = (...codes: number[]): Habit =>
  runOf("signature algorithms", ({ shape }) => shape.signatureAlgorithms, codes);

export const greaseSuite = yesOrNo(
  ({ shape }) => shape.cipherSuites.some(isGrease),
  "it offers a GREASE cipher suite",
  "it offers no GREASE cipher suite",
);

export const onlyTls13Suites = yesOrNo(
  ({ shape }) => withoutGrease(shape.cipherSuites).every((suite) => suite >> 8 === 0x13),
  "it offers only TLS 1.3 cipher suites",
  "it offers TLS 1.2 cipher suites, which QUIC cannot use",
);

export const onlyZlib = yesOrNo(
  ({ certificateCompression }) => certificateCompression.join() === "1",
  "it takes certificates compressed with zlib alone",
  "zlib is not its one certificate compression",
);

export const scidMatches = yesOrNo(
  ({ hasScidMismatch }) => !hasScidMismatch,
  "initial_source_connection_id is the packet's SCID",
  "initial_source_connection_id is not the packet's SCID",
);

/** With a token the packet may follow a Retry, and then the server chose the DCID. */
export const dcid = (length: number): Habit => ({
  holds: ({ dcidLength, token }) => dcidLength === length || (token ? undefined : false),
  describe: ({ dcidLength }) => `the DCID has ${bytes(dcidLength)}`,
});

export const hasToken = yesOrNo(({ token }) => token, "the Initial has a token", "the Initial has no token");

export const scid = (...lengths: number[]): Habit<EitherEnd> => ({
  holds: ({ scidLength }) => lengths.includes(scidLength),
  describe: ({ scidLength }) => `the SCID has ${bytes(scidLength)}`,
});

export const smallestDatagram = yesOrNo(
  ({ isSmallestDatagram }) => isSmallestDatagram,
  "the datagram has the minimum of 1,200 bytes",
  "the datagram's size is not the minimum",
);

export const numbersFromZero = yesOrNo<EitherEnd>(
  ({ packing }) => (packing ? packing.firstNumber === 0 : undefined),
  "the first packet number is 0",
  "the first packet number is above 0",
);

export const numbersFromOne = yesOrNo<EitherEnd>(
  ({ packing }) => (packing ? packing.firstNumber === 1 : undefined),
  "the first packet number is 1",
  "the first packet number is not 1",
);

function width(name: string, key: "numberWidth" | "lengthWidth", expected: number): Habit<EitherEnd> {
  return {
    holds: ({ packing }) => (packing ? packing[key] === expected : undefined),
    describe: ({ packing }) => `the ${name} has ${bytes(packing?.[key] ?? 0)}`,
  };
}

export const numberWidth = (expected: number): Habit<EitherEnd> => width("packet number", "numberWidth", expected);
export const lengthWidth = (expected: number): Habit<EitherEnd> => width("Length field", "lengthWidth", expected);

/** A later packet's number may be longer, so this says nothing where the capture missed the first. */
export const shortFirstNumber: Habit = {
  ...numberWidth(1),
  holds: ({ packing }) => (packing && packing.firstNumber < HIGH_NUMBER ? packing.numberWidth === 1 : undefined),
};

function layoutHabit(test: (layout: number) => boolean, yes: string, no: string): Habit<EitherEnd> {
  return yesOrNo(({ packing }) => (packing ? test(packing.layout) : undefined), yes, no);
}

export const padsFirst = layoutHabit(
  (layout) => (layout & ~LAYOUT.reversed) === LAYOUT.before,
  "PADDING comes before the CRYPTO frames",
  "PADDING does not come first",
);

export const padsDatagram = layoutHabit(
  (layout) => (layout & LAYOUT.datagram) !== 0,
  "the datagram is padded after the packet",
  "the datagram is not padded after the packet",
);

export const padsPacket = layoutHabit(
  (layout) => (layout & (LAYOUT.before | LAYOUT.between | LAYOUT.after)) !== 0,
  "it pads with PADDING frames",
  "it sends no PADDING frames",
);

export const scrambles = layoutHabit(
  (layout) => (layout & (LAYOUT.between | LAYOUT.ping)) !== 0 && (layout & LAYOUT.reversed) !== 0,
  "its CRYPTO frames are shuffled among PING and PADDING",
  "its CRYPTO frames are not shuffled among PING and PADDING",
);

export const padsLast = layoutHabit(
  (layout) => (layout & LAYOUT.after) !== 0,
  "a packet ends with PADDING",
  "no packet ends with PADDING",
);

export const serverHelloStartsWith = (name: "key_share" | "supported_versions"): Habit<ServerObservation> => ({
  holds: ({ firstExtension }) => (firstExtension ? firstExtension === name : undefined),
  describe: ({ firstExtension }) => `its ServerHello has ${firstExtension} first`,
});

export const cryptoBeforeAck = yesOrNo<ServerObservation>(
  ({ hasCryptoBeforeAck }) => hasCryptoBeforeAck,
  "CRYPTO comes before ACK",
  "CRYPTO does not come before ACK",
);

export const helloRetry = yesOrNo<ServerObservation>(
  ({ hasHelloRetry }) => hasHelloRetry,
  "it sent a HelloRetryRequest",
  "it sent no HelloRetryRequest",
);

export const repeatsDcid = yesOrNo<ServerObservation>(
  (seen) => seen.repeatsDcid,
  "the SCID repeats the client's DCID after the first byte",
  "the SCID is not made from the client's DCID",
);
