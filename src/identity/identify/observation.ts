/** What the rules may look at. It holds no more than a cache key does, so that equal keys get equal names. */
import { MIN_INITIAL_DATAGRAM } from "../../wire/quic/initial.js";
import {
  INITIAL_SOURCE_CONNECTION_ID,
  isGreaseParameter,
  type ParameterId,
} from "../../wire/quic/transport-parameters.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import { codesOf } from "../../wire/tls/offer.js";
import { EXTENSION, withoutGrease } from "../../wire/tls/registry.js";
import { isTransientParameter, normalizedExtensions } from "../fingerprint/normalize.js";
import type { Shape } from "../hello/shape.js";
import type { HelloSummary } from "../hello/summary.js";
import type { WireOrder } from "./orders.js";
import type { Packing } from "./packing.js";
import type { ServerPacking } from "./server-packing.js";

/** The packets of a hello, as its record has them. */
export interface Flight {
  dcidLength: number;
  scidLength: number;
  token: boolean;
  datagramSize: number;
  packing: Packing;
}

/** min_ack_delay in draft 02 of the ACK frequency extension. By accident it has the form of a GREASE id. */
export const MIN_ACK_DELAY_02 = 0xff02de1a;

/** The kinds of reserved parameter id that a hello has: drawn from all 62 bits, of two bytes, and MIN_ACK_DELAY_02. */
type ReservedIds = Record<"long" | "short" | "minAckDelay", boolean>;

/** No stack is known to start above 1, unless at random. */
export const HIGH_NUMBER = 2;

export interface Observation extends Pick<Flight, "dcidLength" | "scidLength" | "token"> {
  shape: Shape;
  /** Without GREASE. */
  extensions: ReadonlySet<ParameterId>;
  /** Without those that come and go. */
  parameters: ReadonlySet<ParameterId>;
  certificateCompression: number[];
  followed: ReadonlySet<WireOrder>;
  reserved: ReservedIds;
  /** initial_source_connection_id is not the packet's SCID. */
  hasScidMismatch: boolean;
  isSmallestDatagram: boolean;
  /** Null in a record of format 1. A `firstNumber` of HIGH_NUMBER stands for any from there on. */
  packing: Pick<Packing, "firstNumber" | "numberWidth" | "lengthWidth" | "layout"> | null;
}

/** What both ends of a connection show. */
export type EitherEnd = Pick<Observation, "parameters" | "followed" | "reserved" | "scidLength" | "packing">;

/** Without keys it has no parameters. */
export interface ServerObservation extends EitherEnd, ServerPacking {
  /** Its SCID is the client's first DCID, but for the first byte. */
  repeatsDcid: boolean;
}

export function parameterIdsOf({ parameters, shape }: HelloSummary): ParameterId[] {
  // Begun with a bigint, so that V8 has one kind of list to deal with. It does not inline `push` here.
  const ids: ParameterId[] = [0n].slice(1);
  for (const entry of parameters) ids[ids.length] = typeof entry === "number" ? shape.parameters[entry].id : entry.id;
  return ids;
}

export function reservedIdsOf(ids: readonly ParameterId[]): ReservedIds {
  const reserved = { long: false, short: false, minAckDelay: false };
  for (const id of ids) {
    if (!isGreaseParameter(id)) continue;
    if (id === MIN_ACK_DELAY_02) reserved.minAckDelay = true;
    else if (typeof id === "number" && id < 0x4000) reserved.short = true;
    else reserved.long = true;
  }
  return reserved;
}

const hasScidFinding = ({ findings }: HelloSummary): boolean => findings.includes("source_cid_mismatch");

/** With the shape, the lengths of the ids and the orders that are followed, this must determine all that `observationOf` gives. */
export function habitKey(hello: HelloSummary, parameterIds: readonly ParameterId[], flight: Flight): number {
  const { firstNumber, numberWidth, lengthWidth, layout } = flight.packing;
  const { long, short, minAckDelay } = reservedIdsOf(parameterIds);
  const isSmallest = flight.datagramSize === MIN_INITIAL_DATAGRAM;
  const bits = +flight.token | (+isSmallest << 1) | (+hasScidFinding(hello) << 2) | (+long << 3) | (+short << 4);
  const numbers = 1 + Math.min(firstNumber, HIGH_NUMBER) + 4 * numberWidth;
  return bits | (+minAckDelay << 5) | (numbers << 6) | (lengthWidth << 14) | (layout << 18);
}

export function observationOf(hello: HelloSummary, flight: Flight, followed: readonly WireOrder[]): Observation {
  const { firstNumber, numberWidth, lengthWidth, layout } = flight.packing;
  const extensions = normalizedExtensions(clientHelloIn(hello.bytes).extensions);
  const isKept = (id: ParameterId): boolean => id === MIN_ACK_DELAY_02 || !isTransientParameter(id);
  const parameters = new Set(parameterIdsOf(hello).filter(isKept));
  return {
    shape: hello.shape,
    extensions: new Set(withoutGrease(hello.extensionCodes)),
    parameters,
    certificateCompression: codesOf({ extensions }, EXTENSION.compress_certificate),
    followed: new Set(followed),
    reserved: reservedIdsOf(parameterIdsOf(hello)),
    // Drafts before 28 have no such parameter.
    hasScidMismatch: hasScidFinding(hello) && parameters.has(INITIAL_SOURCE_CONNECTION_ID),
    dcidLength: flight.dcidLength,
    scidLength: flight.scidLength,
    token: flight.token,
    isSmallestDatagram: flight.datagramSize === MIN_INITIAL_DATAGRAM,
    packing:
      firstNumber < 0 ? null : { firstNumber: Math.min(firstNumber, HIGH_NUMBER), numberWidth, lengthWidth, layout },
  };
}
