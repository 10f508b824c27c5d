import { toText } from "../../base/bytes/bytes.js";
import type { Json } from "../../base/bytes/json.js";
import { clientHelloIn } from "../tls/client-hello.js";
import { protocolsOf, serverNameOf } from "../tls/offer.js";

/** What only a key log reveals. */
export interface DecryptedFacts {
  negotiated_alpn: string | null;
  server_transport_parameters: Record<string, Json> | null;
  certificate_names: string[] | null;
  certificate_issuer: string | null;
  certificate_expires: string | null;
  h3_settings: Record<string, number | string> | null;
  /** Of the hello that ECH hides. */
  inner_sni: string | null;
  inner_alpn: string[] | null;
}

export const NOTHING_DECRYPTED: Readonly<DecryptedFacts> = {
  negotiated_alpn: null,
  server_transport_parameters: null,
  certificate_names: null,
  certificate_issuer: null,
  certificate_expires: null,
  h3_settings: null,
  inner_sni: null,
  inner_alpn: null,
};

export function innerFacts(innerHello: Uint8Array): Pick<DecryptedFacts, "inner_sni" | "inner_alpn"> {
  const hello = clientHelloIn(innerHello);
  return { inner_sni: serverNameOf(hello), inner_alpn: protocolsOf(hello).map(toText) };
}
