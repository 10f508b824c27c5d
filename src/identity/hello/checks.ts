import { toHex } from "../../base/bytes/bytes.js";
import { attempt, DecodeError } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { Span } from "../../base/bytes/span.js";
import {
  decodeParameter,
  INITIAL_SOURCE_CONNECTION_ID,
  type Parameter,
  parameterKey,
} from "../../wire/quic/transport-parameters.js";
import type { ClientHello } from "../../wire/tls/client-hello.js";
import { decodeExtension } from "../../wire/tls/extensions.js";
import { type Extension, findExtension } from "../../wire/tls/message.js";
import { hasExtension, protocolsOf } from "../../wire/tls/offer.js";
import { holdsParameters, readParameterExtension } from "../../wire/tls/parameters.js";
import { EXTENSION, extensionName, isGrease, nameOrCode } from "../../wire/tls/registry.js";
import { isEncryptedHello, isTransientExtension, isTransientParameter } from "../fingerprint/normalize.js";
import type { Finding } from "./findings.js";

/** RFC 9000 18.2 and 4.6 */
const RANGES: Record<string, [least: number, most: number] | undefined> = {
  max_udp_payload_size: [1200, Number.POSITIVE_INFINITY],
  ack_delay_exponent: [0, 20],
  max_ack_delay: [0, 2 ** 14 - 1],
  active_connection_id_limit: [2, Number.POSITIVE_INFINITY],
  initial_max_streams_bidi: [0, 2 ** 60],
  initial_max_streams_uni: [0, 2 ** 60],
};

const SERVER_ONLY = [
  "original_destination_connection_id",
  "stateless_reset_token",
  "preferred_address",
  "retry_source_connection_id",
];

/** The findings that every hello of one shape has in common, so that they are worked out once for all. */
export function* shapeFindings(hello: ClientHello, parameters: readonly Parameter[]): Iterable<Finding> {
  const { sessionId, extensions } = hello;
  if (sessionId.length > 0) yield { id: "session_id_not_empty", detail: `${sessionId.length} bytes`, about: sessionId };
  if (protocolsOf(hello).length === 0) yield { id: "missing_alpn", detail: "" };
  if (!extensions.some(({ code }) => holdsParameters(code))) yield { id: "missing_parameters", detail: "" };

  const seen = new Set<number>();
  for (const extension of extensions.filter(({ code }) => !isGrease(code))) {
    const { code, body } = extension;
    if (seen.has(code)) yield { id: "duplicate_extension", detail: nameOrCode(extensionName, code), about: body };
    seen.add(code);
    if (!isTransientExtension(code) && !isEncryptedHello(code)) yield* extensionFindings(extension);
  }
  yield* parameterFindings(parameters.filter(({ id }) => !isTransientParameter(id)));
}

function extensionFindings({ code, body }: Extension): Finding[] {
  const reader = new Reader(body);
  const fault = attempt(() =>
    holdsParameters(code) ? readParameterExtension(code, reader) : decodeExtension(code, reader, "client"),
  );
  if (!(fault instanceof DecodeError)) return [];
  return [{ id: "malformed_extension", detail: `${nameOrCode(extensionName, code)}: ${fault.message}`, about: body }];
}

function* parameterFindings(parameters: readonly Parameter[]): Iterable<Finding> {
  const seen = new Set<number | bigint>();
  for (const parameter of parameters) {
    const { id, body: about } = parameter;
    const name = parameterKey(id);
    if (seen.has(id)) yield { id: "duplicate_parameter", detail: name, about };
    seen.add(id);
    if (SERVER_ONLY.includes(name)) yield { id: "server_only_parameter", detail: name, about };
    const value = decodeParameter(parameter);
    const range = RANGES[name];
    if (value instanceof DecodeError) yield { id: "malformed_parameter", detail: `${name}: ${value.message}`, about };
    if (!range || (typeof value !== "number" && typeof value !== "bigint")) continue;
    if (value < range[0] || value > range[1]) {
      const bound = value < range[0] ? `least is ${range[0]}` : `most is ${BigInt(range[1])}`;
      yield { id: "parameter_out_of_range", detail: `${name} is ${value}; the ${bound}`, about };
    }
  }
}

/** The findings that depend on this connection's own values. */
export function connectionFindings(
  hello: ClientHello,
  parameters: readonly Parameter[],
  sni: string | null,
  scid?: Uint8Array,
): Finding[] {
  const serverName = sni === null ? findExtension(hello.extensions, EXTENSION.server_name) : undefined;
  const findings = serverName ? extensionFindings(serverName) : [];
  if (!scid) return findings;
  const parameter = parameters.find(({ id }) => id === INITIAL_SOURCE_CONNECTION_ID);
  // The parameter came after most drafts, so it is required only under the final extension number.
  if (parameter ? !Span.of(parameter).equals(scid) : hasExtension(hello, EXTENSION.quic_transport_parameters)) {
    const claimed = parameter?.body;
    const detail = `it is ${claimed ? toHex(claimed) || "empty" : "absent"}, and the SCID is ${toHex(scid) || "empty"}`;
    findings.push({ id: "source_cid_mismatch", detail, about: claimed });
  }
  return findings;
}
