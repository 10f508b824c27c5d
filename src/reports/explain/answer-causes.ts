/** The causes on the way back: what kept the server's answer from the client, or held it up. */
import { formatDuration } from "../../base/text/words.js";
import type { Evidence } from "./evidence.js";
import type { Cause } from "./model.js";
import { cause, causeIf } from "./phrases.js";

function ofServerIcmp({ record: { server_icmp_error: error, icmp_mtu, closed_by } }: Evidence): Cause[] {
  if (error === "too_big") {
    const limit = icmp_mtu ? `, which carries IP packets of up to ${icmp_mtu} bytes` : "";
    return [
      cause(
        "answer_too_big",
        `An ICMP error says that a datagram of the server's does not fit a link on the way back${limit}.`,
        "Make the server send datagrams of 1,200 bytes until it has probed the path, or raise that MTU.",
      ),
    ];
  }
  // After a close, it is no news that the client is gone.
  if (error === null || closed_by !== null) return [];
  return [
    error === "port_unreachable"
      ? cause(
          "client_closed",
          "The server's answer drew ICMP port_unreachable: the client had closed its socket, or a NAT or firewall rejects it.",
          "See whether the client gives up too soon. A scanner, or a hello with a forged source, looks the same.",
        )
      : cause(
          "answer_rejected",
          `The server's answer drew the ICMP error ${error}.`,
          "Check the routes and firewalls from the server to the client.",
        ),
  ];
}

/** For a handshake that stalled. An answer from elsewhere is no cause where the client took it. */
export function ofLostAnswer(evidence: Evidence): Cause[] {
  const { record, seen } = evidence;
  const wasTaken = seen?.clientHeard || (record.retry && (seen?.sentToken || record.server_scid !== null));
  return [
    ...causeIf(
      record.answered_from && !wasTaken,
      "answer_from_other_address",
      `The client asked ${record.server_ip}, but the answer came from ${record.answered_from}. Clients, NATs and firewalls mostly drop such an answer.`,
      "Bind the server to each of its addresses, or make its load balancer translate the answers too.",
    ),
    ...ofServerIcmp(evidence),
  ];
}

export function ofAmplification({ record: { amplification_wait_ms: waitMs } }: Evidence): Cause[] {
  if (waitMs === null) return [];
  return [
    cause(
      "amplification_limit",
      `The server's answer paused for ${formatDuration(waitMs)} at about three times the client's bytes, which is all that it may send until the client replies (RFC 9000 8.1).`,
      "A smaller certificate chain saves that round trip: use ECDSA keys, leave out the root, or compress it (RFC 8879).",
    ),
  ];
}
