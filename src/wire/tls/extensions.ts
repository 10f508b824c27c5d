/** The bodies of TLS extensions. QUIC's transport parameters are in quic/. */
import { toHex, toText } from "../../base/bytes/bytes.js";
import type { Json } from "../../base/bytes/json.js";
import { type Naming, names, type Reader } from "../../base/bytes/reader.js";
import {
  compressionName,
  EXTENSION,
  groupName,
  hpkeAeadName,
  hpkeKdfName,
  nameOrCode,
  pointFormatName,
  pskModeName,
  signatureName,
  tlsVersionName,
} from "./registry.js";

const nameTypeName = names({ 0: "host_name" });

/** RFC 6066 3: the first host name. */
export function readServerName(reader: Reader): string | null {
  let hostName: string | null = null;
  for (const list = reader.vector(2, "Server name list"); !list.done; ) {
    const type = list.u8("Name type", nameTypeName);
    const name = list.text(list.length(2, "Server name"), "Server name");
    if (type === 0) hostName ??= name;
  }
  return hostName;
}

/** RFC 7301 3.1. ALPS has the same layout. */
export function readProtocols(reader: Reader): Uint8Array[] {
  return reader.vector(2, "Protocol list").items((list) => {
    const protocol = list.opaque(1, "Protocol");
    if (protocol.length > 0) list.trace?.explain(toText(protocol));
    return protocol;
  });
}

/** An extension that is one list of code points. */
export interface CodeList {
  prefix: 1 | 2;
  width: 1 | 2;
  item: string;
  naming: Naming;
}

const SIGNATURES: CodeList = { prefix: 2, width: 2, item: "Signature algorithm", naming: signatureName };

/** As a client sends them. */
export const CODE_LISTS: Record<number, CodeList | undefined> = {
  [EXTENSION.supported_groups]: { prefix: 2, width: 2, item: "Group", naming: groupName },
  [EXTENSION.ec_point_formats]: { prefix: 1, width: 1, item: "Point format", naming: pointFormatName },
  [EXTENSION.signature_algorithms]: SIGNATURES,
  [EXTENSION.compress_certificate]: { prefix: 1, width: 2, item: "Algorithm", naming: compressionName },
  [EXTENSION.delegated_credentials]: SIGNATURES,
  [EXTENSION.supported_versions]: { prefix: 1, width: 2, item: "Version", naming: tlsVersionName },
  [EXTENSION.psk_key_exchange_modes]: { prefix: 1, width: 1, item: "Mode", naming: pskModeName },
  [EXTENSION.signature_algorithms_cert]: SIGNATURES,
};

export function readCodeList(reader: Reader, { prefix, width, item, naming }: CodeList): number[] {
  return reader.vector(prefix, "List").items((list) => (width === 1 ? list.u8(item, naming) : list.u16(item, naming)));
}

export interface KeyShare {
  group: number;
  key: Uint8Array;
}

/** RFC 8446 4.2.8 */
export function readKeyShares(reader: Reader): KeyShare[] {
  return reader.vector(2, "Key shares").items((list) => {
    list.begin("Key share");
    const share = { group: list.u16("Group", groupName), key: list.opaque(2, "Key exchange") };
    list.trace?.end(nameOrCode(groupName, share.group));
    return share;
  });
}

/** RFC 8446 4.2.8. A HelloRetryRequest names the group alone. */
export function readChosenGroup(reader: Reader): number {
  const group = reader.u16("Group", groupName);
  if (!reader.done) reader.opaque(2, "Key exchange");
  return group;
}

/** RFC 8446 4.2.11 */
function readOfferedPsks(reader: Reader): Json {
  const identities = reader.vector(2, "Identities").items((list) => ({
    identity: toHex(list.opaque(2, "Identity")),
    obfuscated_ticket_age: list.u32("Obfuscated ticket age"),
  }));
  return { identities, binders: reader.vector(2, "Binders").items((list) => toHex(list.opaque(1, "Binder"))) };
}

const statusTypeName = names({ 1: "ocsp" });

/** RFC 6066 8 */
function readStatusRequest(reader: Reader): Json {
  return {
    type: nameOrCode(statusTypeName, reader.u8("Status type", statusTypeName)),
    responder_ids: toHex(reader.opaque(2, "Responder IDs")),
    request_extensions: toHex(reader.opaque(2, "Request extensions")),
  };
}

const echTypeName = names({ 0: "outer", 1: "inner" });

export interface EchOffer {
  kdf: number;
  aead: number;
  configId: number;
  enc: Uint8Array;
  payload: Uint8Array;
}

/**
 * draft-ietf-tls-esni 5. Clients send this as GREASE too, and without a key no observer can tell. In an inner hello
 * it holds only its type, and the result is undefined.
 */
export function readEchOffer(reader: Reader): EchOffer | undefined {
  if (reader.u8("Hello type", echTypeName) === 1) return undefined;
  return {
    kdf: reader.u16("KDF", hpkeKdfName),
    aead: reader.u16("AEAD", hpkeAeadName),
    configId: reader.u8("Config ID"),
    enc: reader.opaque(2, "Encapsulated key"),
    payload: reader.opaque(2, "Payload"),
  };
}

function readEncryptedClientHello(reader: Reader): Json {
  const offer = readEchOffer(reader);
  if (!offer) return { type: "inner" };
  return {
    type: "outer",
    kdf: nameOrCode(hpkeKdfName, offer.kdf),
    aead: nameOrCode(hpkeAeadName, offer.aead),
    config_id: offer.configId,
    enc: toHex(offer.enc),
    payload: toHex(offer.payload),
  };
}

type Decoders = Record<number, ((reader: Reader) => Json) | undefined>;

const protocols = (reader: Reader): Json => readProtocols(reader).map(toText);

const FROM_EITHER: Decoders = {
  [EXTENSION.application_layer_protocol_negotiation]: protocols,
  [EXTENSION.max_fragment_length]: (reader) => reader.u8("Length code"),
  [EXTENSION.record_size_limit]: (reader) => reader.u16("Limit"),
  [EXTENSION.cookie]: (reader) => toHex(reader.opaque(2, "Cookie")),
  [EXTENSION.renegotiation_info]: (reader) => toHex(reader.opaque(1, "Renegotiated connection")),
};

const FROM_CLIENT: Decoders = {
  ...FROM_EITHER,
  [EXTENSION.server_name]: readServerName,
  [EXTENSION.status_request]: readStatusRequest,
  [EXTENSION.padding]: (reader) => ({ length: reader.rest("Padding").length }),
  [EXTENSION.pre_shared_key]: readOfferedPsks,
  [EXTENSION.key_share]: (reader) =>
    readKeyShares(reader).map(({ group, key }) => ({ group: nameOrCode(groupName, group), key_exchange: toHex(key) })),
  [EXTENSION.application_settings]: protocols,
  [EXTENSION.application_settings_old]: protocols,
  [EXTENSION.trust_anchors]: (reader) =>
    reader.vector(2, "Trust anchors").items((list) => toHex(list.opaque(1, "Trust anchor ID"))),
  [EXTENSION.encrypted_client_hello]: readEncryptedClientHello,
};

const FROM_SERVER: Decoders = {
  ...FROM_EITHER,
  [EXTENSION.pre_shared_key]: (reader) => ({ selected_identity: reader.u16("Selected identity") }),
  [EXTENSION.early_data]: (reader) => reader.u32("Maximum early data size"),
  [EXTENSION.supported_versions]: (reader) => nameOrCode(tlsVersionName, reader.u16("Version", tlsVersionName)),
  [EXTENSION.key_share]: (reader) => nameOrCode(groupName, readChosenGroup(reader)),
};

/** An extension's body as plain data: `true` if it is empty, and hex if its layout is unknown. */
export function decodeExtension(code: number, body: Reader, sender: "client" | "server"): Json {
  if (body.done) return true;
  const decode = (sender === "client" ? FROM_CLIENT : FROM_SERVER)[code];
  const list = CODE_LISTS[code];
  let value: Json;
  if (decode) value = decode(body);
  else if (list) value = readCodeList(body, list).map((item) => nameOrCode(list.naming, item));
  else value = toHex(body.rest("Data"));
  body.finish("the extension's value");
  return value;
}
