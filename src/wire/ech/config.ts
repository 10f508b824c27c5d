import { Reader } from "../../base/bytes/reader.js";

/** The one version that is deployed. It has the number of its extension. */
const VERSION = 0xfe0d;

/** What a server publishes in DNS, for clients to encrypt their hellos to. */
export interface EchConfig {
  /** The whole structure, to which the encryption is bound. */
  bytes: Uint8Array;
  id: number;
  kem: number;
  publicKey: Uint8Array;
  publicName: string;
}

/** draft-ietf-tls-esni 4. One of another version is passed over. */
export function readEchConfig(outer: Reader): EchConfig | undefined {
  const start = outer.position;
  const version = outer.u16("Version");
  const reader = outer.vector(2, "ECHConfig");
  if (version !== VERSION) return undefined;
  const id = reader.u8("Config ID");
  const kem = reader.u16("KEM");
  const publicKey = reader.opaque(2, "Public key");
  reader.opaque(2, "Cipher suites");
  reader.u8("Maximum name length");
  const publicName = reader.text(reader.length(1, "Public name"), "Public name");
  return { bytes: outer.data.subarray(start, outer.position), id, kem, publicKey, publicName };
}

export function readEchConfigList(bytes: Uint8Array): EchConfig[] {
  const configs = new Reader(bytes).vector(2, "ECHConfigList").items(readEchConfig);
  return configs.filter((config) => config !== undefined);
}
