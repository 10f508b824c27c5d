import type { Json } from "../bytes/json.js";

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
