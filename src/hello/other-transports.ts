/** Hellos that did not come in IETF QUIC: a ClientHello over TCP, and Google QUIC's CHLO. */
import type { ClientHello } from "../tls/client-hello.js";
import { serverNameOf } from "../tls/offer.js";
import { connectionFindings, shapeFindings } from "./checks.js";
import type { Finding } from "./findings.js";

/** The findings that are against TLS itself, and so hold over TCP too. */
export function tlsFindings(hello: ClientHello): Finding[] {
  return [...shapeFindings(hello, []), ...connectionFindings(hello, [], serverNameOf(hello))].filter(
    ({ id }) => id === "duplicate_extension" || id === "malformed_extension",
  );
}
