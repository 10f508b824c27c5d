import { concat, fromHex, uint32At } from "../../base/bytes/bytes.js";
import { Lru } from "../../base/bytes/lru.js";
import type { Reader } from "../../base/bytes/reader.js";
import { formatAddress } from "./address.js";
import type { IpHeader } from "./ip.js";

const [IPV4, NAME, IPV6] = [1, 3, 4];
const MAX_ASSOCIATIONS = 4096;
const IPV4_MAPPED = fromHex("00000000000000000000ffff");

interface Endpoints {
  readonly ip: IpHeader;
  sourcePort: number;
  destinationPort: number;
}

interface Association {
  key: string;
  /** Its client gave a name and not an address, so the relay's address is given as the server's. */
  isByName: boolean;
}

export function mayBeRelayed(data: Uint8Array, at: number): boolean {
  const type = uint32At(data, at); // after three bytes that are 0
  return type === IPV4 || type === NAME || type === IPV6;
}

/**
 * RFC 1928 7. The header names the far end in both directions, so the client is taken to be whoever sent the first
 * long header of QUIC.
 */
export class SocksRelays {
  private readonly associations = new Lru<string, Association>(MAX_ASSOCIATIONS);

  /** If the payload is a relayed one, passes over its header, and puts the far end in the relay's place. */
  unwrap(reader: Reader, endpoints: Endpoints): boolean {
    const { data, position } = reader;
    if (!mayBeRelayed(data, position)) return false;
    const type = data[position + 3];
    const addressLength = type === NAME ? 1 + data[position + 4] : type === IPV4 ? 4 : 16;
    if (reader.remaining <= addressLength + 6) return false;

    const { ip, sourcePort, destinationPort } = endpoints;
    const [from, to] = [`${ip.source} ${sourcePort}`, `${ip.destination} ${destinationPort}`];
    const { associations } = this;
    const reverse = associations.get(`${to} ${from}`);
    const key = `${from} ${to}`;
    const isLongHeader = data[position + addressLength + 6] >= 0xc0;
    const association = reverse ?? associations.get(key) ?? (isLongHeader && { key, isByName: false });
    if (!association) return false;
    if (!reverse) association.isByName = type === NAME;
    associations.set(association.key, association);

    reader.trace?.end();
    reader.begin("SOCKS5");
    reader.skip(4, "Fragment and address type");
    const address = reader.bytes(addressLength, "Address");
    if (type !== NAME) reader.trace?.explain(formatAddress(address));
    const port = reader.u16("Port");
    if (type !== NAME && !association.isByName) replaceRelay(endpoints, reverse ? 0 : 1, address, port);
    return true;
  }
}

/** `side` is 0 where the relay is the source. Beside an IPv6 address, an IPv4 one is mapped (RFC 4291 2.5.5.2). */
function replaceRelay(endpoints: Endpoints, side: 0 | 1, address: Uint8Array, port: number): void {
  const { ip } = endpoints;
  const clientAt = ip.addressAt + (1 - side) * ip.addressLength;
  const client = ip.data.subarray(clientAt, clientAt + ip.addressLength);
  const length = Math.max(client.length, address.length);
  const pair = side === 0 ? [address, client] : [client, address];
  ip.data = concat(...pair.map((each) => (each.length < length ? concat(IPV4_MAPPED, each) : each)));
  ip.addressAt = 0;
  ip.addressLength = length;
  endpoints[side === 0 ? "sourcePort" : "destinationPort"] = port;
}
