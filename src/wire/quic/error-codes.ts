import type { Naming } from "../../base/bytes/reader.js";

/** RFC 9000 20.1 and RFC 9368 10.2, by code. */
const TRANSPORT_ERRORS = `NO_ERROR INTERNAL_ERROR CONNECTION_REFUSED FLOW_CONTROL_ERROR STREAM_LIMIT_ERROR
  STREAM_STATE_ERROR FINAL_SIZE_ERROR FRAME_ENCODING_ERROR TRANSPORT_PARAMETER_ERROR CONNECTION_ID_LIMIT_ERROR
  PROTOCOL_VIOLATION INVALID_TOKEN APPLICATION_ERROR CRYPTO_BUFFER_EXCEEDED KEY_UPDATE_ERROR AEAD_LIMIT_REACHED
  NO_VIABLE_PATH VERSION_NEGOTIATION_ERROR`.split(/\s+/);

/** draft-ietf-quic-multipath */
const PATH_ERRORS: Record<number, string> = {
  0x3e: "APPLICATION_ABANDON_PATH",
  0x3e75: "PATH_RESOURCE_LIMIT_REACHED",
  0x3e76: "PATH_UNSTABLE_OR_POOR",
  0x3e77: "NO_CID_AVAILABLE_FOR_PATH",
};

/** RFC 9001 4.8: the codes 0x100 to 0x1ff carry a TLS alert. */
export function alertIn(code: number | bigint): number | undefined {
  return typeof code === "number" && code >= 0x100 && code <= 0x1ff ? code - 0x100 : undefined;
}

export const transportErrorName: Naming = (code) =>
  alertIn(code) === undefined
    ? (TRANSPORT_ERRORS[code] ?? PATH_ERRORS[code])
    : `CRYPTO_ERROR, TLS alert ${alertIn(code)}`;
