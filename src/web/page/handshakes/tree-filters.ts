import type { TreeField } from "../../../reports/dissect/model.js";
import { equals } from "../filters.js";

/** By the name of an extension, then of a leaf inside it: the field that holds those code points. */
const CODE_LISTS: Record<string, [leaf: string, field: string]> = {
  supported_groups: ["Group", "groups"],
  key_share: ["Group", "key_shares"],
  signature_algorithms: ["Signature algorithm", "signature_algorithms"],
  supported_versions: ["Version", "tls_versions"],
};

/** The filter for the handshakes that have the same value as the chain's last field, if there is a field for it. */
export function testFor(chain: TreeField[], sender: string | null | undefined): string | undefined {
  const [layer] = chain;
  const { name, value, raw } = chain[chain.length - 1];
  if (layer.name === "ClientHello") return helloTest(chain);
  if (layer.name === "ServerHello") {
    if (name === "Cipher suite") return `chosen_suite == 0x${raw}`;
    return name === "Group" ? `chosen_group == 0x${raw}` : undefined;
  }
  if (/^IPv[46]$/.test(layer.name) && /^(Source|Destination)$/.test(name)) return `address == ${value}`;
  if (/^(UDP|TCP)$/.test(layer.name) && name.endsWith(" port")) return `port == ${value}`;
  if (layer.name !== "QUIC Initial" || chain.length !== 2) return undefined;
  if (name === "Version") return `${sender === "server" ? "negotiated_version" : "quic_version"} == 0x${raw}`;
  if (name === "Source connection ID") return equals(sender === "server" ? "server_scid" : "scid", value);
  return name === "Destination connection ID" && sender === "client"
    ? `(${equals("dcid", value)} or ${equals("server_scid", value)})`
    : undefined;
}

/** The field that such a filter asks about, as a column. An address or a port is the client's or the server's. */
export function columnFor(chain: TreeField[], sender: string | null | undefined): string | undefined {
  const field = /^(?:\(|not )?([\w.]+)/.exec(testFor(chain, sender) ?? "")?.[1];
  if (field !== "address" && field !== "port") return field;
  if (!sender) return undefined;
  const isSenders = chain[chain.length - 1].name.startsWith("Source");
  return `${isSenders === (sender === "client") ? "client" : "server"}_${field === "port" ? "port" : "ip"}`;
}

function helloTest(chain: TreeField[]): string | undefined {
  const [, section, extension, part] = chain;
  const { name, value, raw } = chain[chain.length - 1];
  if (name === "Random") return equals("client_random", value);
  if (name === "Cipher suite") return `cipher_suites == 0x${raw}`;
  if (section?.name !== "Extensions" || !extension?.children) return undefined;
  if (name === "Server name" || (!part && name === "server_name")) return equals("sni", value);
  if (!part || name === "Type") return `extensions == 0x${extension.children[0].raw}`;
  if (name === "Protocol" && extension.name === "application_layer_protocol_negotiation") return equals("alpn", value);
  if (name === CODE_LISTS[extension.name]?.[0]) return `${CODE_LISTS[extension.name][1]} == 0x${raw}`;
  const isParameter =
    extension.name.startsWith("quic_transport_parameters") && part.children && !part.name.startsWith("GREASE");
  if (!isParameter || (chain.length > 4 && name !== "Value")) return undefined;
  const field = `transport_parameters.${part.name}`;
  const body = part.children?.at(-1);
  if (body?.name !== "Value") return field;
  return body.value.endsWith("varint]") ? `${field} == ${part.value}` : equals(field, part.value);
}
