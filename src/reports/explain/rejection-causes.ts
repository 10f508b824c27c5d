/** The causes where a hello was turned away unread: by an ICMP error, or by Version Negotiation. */
import { isGreaseVersion } from "../../wire/quic/versions.js";
import type { Evidence } from "./evidence.js";
import type { Cause } from "./model.js";
import { cause, causeIf } from "./phrases.js";
import { versionsText, versionText } from "./steps.js";

export function ofIcmp({ record, seen }: Evidence): Cause[] {
  const { icmp_from: from, server_ip, server_port } = record;
  const rejected = (text: string): Cause => cause("firewall_rejects", text, `Allow UDP to port ${server_port} there.`);
  const mtu = seen?.mtu ?? record.icmp_mtu;
  const limit = mtu ? `, which carries IP packets of up to ${mtu} bytes` : "";
  const byError: Record<string, Cause[] | undefined> = {
    port_unreachable: [
      ...causeIf(
        from === server_ip,
        "closed_port",
        `Nothing listens on UDP port ${server_port} of ${server_ip}.`,
        "Check on the server with `ss -lun`. A server that listens on TCP may still have HTTP/3 turned off.",
      ),
      rejected(`A firewall ${from === server_ip ? "rejects it in the server's name" : `at ${from} rejects it`}.`),
    ],
    prohibited: [rejected(`A firewall at ${from} rejects it.`)],
    host_unreachable: [
      cause(
        "host_down",
        `${from} cannot reach ${server_ip}: the host is down, or the address is wrong.`,
        "Ping it, and check the DNS record.",
      ),
      rejected(`A firewall at ${from} rejects it with that error.`),
    ],
    net_unreachable: [
      cause(
        "no_route",
        `${from} has no route to ${server_ip}.`,
        "Check the routes there, and try the other IP version.",
      ),
    ],
    too_big: [
      cause(
        "too_big",
        `A datagram of the client's does not fit the link after ${from}${limit}. Its first had ${record.datagram_size} bytes.`,
        "Raise that MTU, or send smaller Initials. QUIC needs room for 1,200 bytes of UDP payload.",
      ),
    ],
    time_exceeded: [
      cause(
        "routing_loop",
        `The packet ran out of hops or time at ${from}: a routing loop, or a low TTL.`,
        `Run \`traceroute ${server_ip}\`.`,
      ),
    ],
  };
  const next = "Read the ICMP message's type and code in the capture.";
  return byError[String(record.icmp_error)] ?? [cause("icmp_error", `${from} reports an unusual error.`, next)];
}

export function ofVersions({ record, seen }: Evidence): Cause[] {
  const version = Number(record.quic_version);
  const spoken = seen?.serverVersions.length ? ` It speaks ${versionsText(seen.serverVersions)}.` : "";
  if (seen?.serverVersions.includes(version) && !isGreaseVersion(version)) {
    const text = "The Version Negotiation lists the very version that the client used, so the client must ignore it.";
    return [cause("bad_version_negotiation", text, "Look for a middlebox that sends it, or a fault in the server.")];
  }
  if (isGreaseVersion(version)) {
    const text = `The client used a reserved version, as one does to ask a server which it speaks.${spoken}`;
    return [cause("version_probe", text, "Nothing is wrong with the server. To connect, use one of its versions.")];
  }
  const text = `The server does not speak ${versionText(version)}.${spoken}`;
  return [cause("unsupported_version", text, "Use a version that both speak, or update the older side.")];
}
