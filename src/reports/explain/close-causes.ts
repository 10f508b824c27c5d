/** What a CONNECTION_CLOSE means, by its TLS alert (RFC 8446 6.2) or transport error (RFC 9000 20.1). */

import { normalizeHost } from "../../base/text/host.js";
import type { Evidence, Stored } from "./evidence.js";
import type { Cause } from "./model.js";
import { cause, listed } from "./phrases.js";

const nameOf = ({ inner_sni, sni }: Stored): string => inner_sni ?? sni ?? "a hello without a name";

/** By a cause's id: its text, and what to try. */
const wordsFor = (record: Stored) => ({
  no_common_alpn: [
    `The two sides have no application protocol in common. The client offered: ${listed(record.alpn)}.`,
    "Compare that with the server's ALPN list. HTTP/3 is `h3`, and its drafts were `h3-29` and the like.",
  ],
  no_common_cipher: [
    `The server may accept none of the offered cipher suites: ${listed(record.cipher_suites)}.`,
    "Enable one of them on the server.",
  ],
  no_common_group: [
    `The server may accept none of the offered key exchange groups: ${listed(record.groups)}.`,
    "Enable one of them on the server.",
  ],
  no_usable_certificate: [
    `The server may have no certificate for ${nameOf(record)}, or none for the offered signature algorithms.`,
    `The server's log tells these apart. So may \`quicsift diff ${record.id} ID\`, with the id of a handshake that succeeds.`,
  ],
  no_common_tls_version: [
    `QUIC needs TLS 1.3. The client offered: ${listed(record.tls_versions)}.`,
    "Enable TLS 1.3 on both sides.",
  ],
  unknown_name: [
    `The server does not serve ${nameOf(record)}.`,
    "Check the DNS record and the server's list of names.",
  ],
  client_certificate: [
    "The server seems to want a client certificate, and got none or one that it does not accept.",
    "Give the client a certificate from an authority that the server trusts.",
  ],
  certificate_rejected: [
    "The client does not accept the server's certificate: an unknown issuer, a missing intermediate, or another name.",
    `Check that the certificate covers ${nameOf(record)}, and that its chain leads to a root that the client trusts.`,
  ],
  server_declines: [
    "The server declined this connection: it may be overloaded or shutting down, or a rule bars the client.",
    "Look at the server's limits and access rules.",
  ],
  invalid_token: [
    "The server does not accept the client's token: it may be too old, or the client's address has changed.",
    "Behind a load balancer, check that all servers share the token key.",
  ],
  ech_rejected: [
    "The server did not accept the client's ECH key.",
    "Compare the key in the HTTPS record with the server's.",
  ],
  version_downgrade: [
    "The versions that the two sides declare do not fit those that were used, so a Version Negotiation may be forged.",
    "Check that all servers behind this address speak the same versions.",
  ],
});

type Id = keyof ReturnType<typeof wordsFor>;

function named(record: Stored, ...ids: Id[]): Cause[] {
  const words = wordsFor(record);
  return ids.map((id) => cause(id, words[id][0], words[id][1]));
}

/** RFC 9525 6.3: a wildcard stands for one whole label. */
const covers = (names: readonly string[], host: string): boolean =>
  names.some((name) => [host, host.replace(/^[^.]+/, "*")].includes(normalizeHost(name)));

function ofServerCertificate(record: Stored): Cause[] {
  const { time, certificate_expires: expires } = record;
  if (record.close_alert === "certificate_expired" || (time && expires && Date.parse(expires) < Date.parse(time))) {
    const text =
      record.close_alert === "certificate_expired"
        ? "The server's certificate has expired or is not yet valid, by the client's clock."
        : "The server's certificate has expired, by the capture's clock.";
    return [cause("certificate_expired", text, "Check its dates, and that clock.")];
  }
  const [names, host] = [record.certificate_names ?? [], record.inner_sni ?? record.sni];
  if (host !== null && names.length > 0 && !covers(names, normalizeHost(host))) {
    const text = `The certificate is for ${listed(names)}, and not for ${host}.`;
    const next = "Give the server a certificate for that name, or check the DNS record.";
    return [cause("certificate_name", text, next), ...named(record, "certificate_rejected")];
  }
  return named(record, "certificate_rejected");
}

const CERTIFICATE_ALERTS = /^(\w+_)?certificate|^unknown_ca$/;
const NOTHING_IN_COMMON: Id[] = ["no_common_cipher", "no_common_group", "no_usable_certificate"];

const FROM_SERVER: Record<string, Id[] | undefined> = {
  handshake_failure: NOTHING_IN_COMMON,
  insufficient_security: NOTHING_IN_COMMON,
  unrecognized_name: ["unknown_name"],
  access_denied: ["server_declines"],
  CONNECTION_REFUSED: ["server_declines"],
  NO_ERROR: ["server_declines"],
  INVALID_TOKEN: ["invalid_token"],
};

const FROM_EITHER: Record<string, Id[] | undefined> = {
  no_application_protocol: ["no_common_alpn"],
  protocol_version: ["no_common_tls_version"],
  ech_required: ["ech_rejected"],
  VERSION_NEGOTIATION_ERROR: ["version_downgrade"],
};

export function causesOfClose({ record }: Evidence, by: string, name: string): Cause[] {
  const isServer = by === "server";
  if (CERTIFICATE_ALERTS.test(name))
    return isServer ? named(record, "client_certificate") : ofServerCertificate(record);
  // After its ServerHello the server has agreed to everything, and what is left to fail is the client's certificate.
  const hasAgreed = isServer && record.chosen_suite !== null && !record.hello_retry;
  if (name === "handshake_failure" && hasAgreed) return named(record, "client_certificate", "no_usable_certificate");
  const known = (isServer ? FROM_SERVER[name] : undefined) ?? FROM_EITHER[name];
  if (known) return named(record, ...known);
  if (/^internal_error$/i.test(name)) {
    return [cause("internal_error", `The ${by} failed for a reason of its own.`, `Read the ${by}'s log.`)];
  }
  const findings = isServer && record.findings.length > 0 ? ` The hello has findings: ${listed(record.findings)}.` : "";
  return [
    cause(
      "protocol_error",
      `The ${by} objects to something that the ${isServer ? "client" : "server"} sent, or that was changed on the way.${findings}`,
      `\`quicsift show ${record.id}\` gives every field, and the ${by}'s log may say which.`,
    ),
  ];
}
