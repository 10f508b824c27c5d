/** The causes that fit a handshake's evidence, the likeliest first. */

import { plural } from "../../base/text/words.js";
import { MIN_INITIAL_DATAGRAM } from "../../wire/quic/initial.js";
import { VERSION_1 } from "../../wire/quic/versions.js";
import { ofAmplification, ofLostAnswer } from "./answer-causes.js";
import { causesOfClose } from "./close-causes.js";
import { type Evidence, hadKeys, isFollowed, isUnconfirmed } from "./evidence.js";
import type { Cause } from "./model.js";
import { cause, causeIf, when } from "./phrases.js";
import { ofIcmp, ofVersions } from "./rejection-causes.js";
import { closeName, versionText } from "./steps.js";

/** An IPv6 packet with a larger UDP payload does not fit the 1,420 bytes that a common tunnel leaves. */
const SAFE_DATAGRAM = 1372;

/** How clients close when they stop waiting, as opposed to objecting. */
const GIVING_UP = ["NO_ERROR", "INTERNAL_ERROR", "APPLICATION_ERROR", "user_canceled", "close_notify"];

const GET_KEYS = "Run the client with SSLKEYLOGFILE set, and pass that file with `--keylog`.";

/** Who closed, and the name of the code. A close in a 1-RTT packet is in no record, but an error there counts too. */
export function closeOf({ record, seen }: Evidence): { by: string; code: number | bigint; name: string } | undefined {
  const { closed_by, close_code } = record;
  const { from, close } = seen?.closing ?? {};
  if (closed_by && close_code !== null) {
    const code = typeof close_code === "number" ? close_code : BigInt(close_code);
    return { by: closed_by, code, name: closeName({ code, byApplication: false }) };
  }
  if (!from || !close || close.byApplication || (close.code === 0 && seen?.isConfirmed)) return undefined;
  return { by: from, code: close.code, name: closeName(close) };
}

const helloLost = cause(
  "hello_incomplete",
  "Part of the ClientHello is not in the capture. If it was lost on the way, the server is still waiting for it.",
  "Capture at the server, and see whether all of the client's Initials arrive.",
);

const notCaptured = cause(
  "not_captured",
  "The handshake may have gone on, in packets that the capture lacks.",
  "Capture all UDP of this port, for longer.",
);

/** The capture ends before a first timeout would have passed (RFC 9002 6.2.2), and nobody had closed. */
function endsTooSoon({ record, seen }: Evidence): boolean {
  return record.closed_by === null && (seen?.captureEndsMs ?? Number.POSITIVE_INFINITY) < 1000;
}

function ofSilence(evidence: Evidence): Cause[] {
  const { record, nearby } = evidence;
  const { server_ip, server_port, datagram_size, crypto_packets } = record;
  const version = Number(record.quic_version);
  const others = plural(nearby.serverAnswered, "other handshake");
  const isAlive = nearby.serverAnswered > 0;
  const didNotRepeat = record.retransmissions === 0 && record.closed_by === null;
  return [
    ...causeIf(
      datagram_size < MIN_INITIAL_DATAGRAM,
      "initial_too_small",
      `The first datagram has ${datagram_size} bytes, and a server must drop an Initial in less than 1,200.`,
      "Make the client pad it.",
    ),
    ...when(record.status === "incomplete", helloLost),
    ...when(didNotRepeat && endsTooSoon(evidence), notCaptured),
    ...causeIf(
      didNotRepeat && !endsTooSoon(evidence),
      "answer_not_captured",
      "The client did not repeat its hello. It may have had an answer that the capture lacks, or it sends only one probe.",
      "Capture at the client, in both directions.",
    ),
    isAlive
      ? cause(
          "dropped_selectively",
          `The server answered ${others} in this capture, so this one may have been lost, or dropped for its address, name or content.`,
          `Compare them: \`quicsift list -Y "server_ip == ${server_ip}"\`, then \`quicsift diff ${record.id} ID\`.`,
        )
      : cause(
          "dropped",
          `A firewall may drop UDP to port ${server_port}, or the answers to it.`,
          "Capture at the server too: if the Initials do not arrive, the fault is on the way there.",
        ),
    ...causeIf(
      !isAlive,
      "no_listener",
      `The host may be down or have no QUIC on port ${server_port}, with its ICMP errors filtered or not captured.`,
      "Check on the server with `ss -lun`, and let the capture filter pass `icmp or icmp6`.",
    ),
    ...causeIf(
      version !== VERSION_1,
      "version_ignored",
      `The server may not speak ${versionText(version)}, though the capture has no Version Negotiation.`,
      "Try QUIC version 1.",
    ),
    ...causeIf(
      datagram_size > SAFE_DATAGRAM,
      "too_big",
      `A datagram of ${datagram_size} bytes may not fit the path.`,
      "Try Initials of 1,200 bytes.",
    ),
    ...causeIf(
      isAlive && crypto_packets > 1,
      "split_hello",
      `The hello takes ${crypto_packets} packets, and some load balancers and firewalls cope with only one.`,
      "Try without post-quantum key shares, which make it that long.",
    ),
  ];
}

const answersLost = cause(
  "answers_lost",
  "The server answered, but the client acts as if no answer came: a firewall or NAT may drop them.",
  "Capture at the client. If they do arrive there, look at its own firewall.",
);

const serverHelloLost = cause(
  "server_hello_lost",
  "The capture has later packets of the server's, but no ServerHello that can be read. A client cannot go on without it.",
  "Capture at the server, and see whether its Initials leave, and how big their datagrams are.",
);

const serverGone = cause(
  "server_gone",
  "The server stopped in mid-handshake, or the client's later packets do not reach it.",
  "See whether the server restarted, and whether a load balancer sends all of a connection's packets to one server.",
);

/** The server answered, and nobody objected in a packet that can be read. */
function ofStall(evidence: Evidence): Cause[] {
  const { record, seen } = evidence;
  const { server_seen, closed_by } = record;
  const hasRepeated = (record.retransmissions ?? 0) > 0;
  // A client that has neither repeated itself nor come as far as a Handshake packet shows no sign of trouble.
  const cutShort = when(endsTooSoon(evidence) && !hasRepeated && !seen?.sentHandshake, notCaptured);
  if (record.retry && record.server_scid === null) {
    if (seen && !seen.sentToken && hasRepeated) return [answersLost];
    if (seen?.sentToken !== false) {
      const text = seen
        ? "The server sent a Retry, and then ignored or never got the Initial with its token."
        : "The server sent a Retry, and the capture shows no Initial of the server's after it.";
      const next = "Check that a load balancer sends both Initials to servers that share the token key.";
      return [...cutShort, cause("silent_after_retry", text, next)];
    }
  } else if (server_seen && record.chosen_suite === null && record.status !== "truncated" && !seen?.sentHandshake) {
    if (seen?.serverSentHandshake || !record.answered) return [serverHelloLost];
    const text = `The server ${seen?.serverAcknowledged ? "acknowledged an Initial" : "answered"}, but the capture has no ServerHello.`;
    return record.status === "incomplete"
      ? [helloLost]
      : [...cutShort, cause("server_stalled", text, "Read the server's log."), serverGone];
  }
  if (hasRepeated && server_seen && !seen?.clientHeard) return [answersLost];

  const isProbing = seen === undefined || (seen.clientHeard && seen.unansweredDatagrams > 2);
  const stalled = when(
    isProbing,
    serverGone,
    cause(
      "flight_lost",
      "Part of the server's answer may be lost, as when its datagrams are too big for the path.",
      "Capture at the server too, and compare.",
    ),
  );
  const hidden = causeIf(
    closed_by === null && !hadKeys(evidence) && seen?.sentHandshake !== false,
    "hidden_close",
    "One side may have closed in a Handshake packet, which cannot be read without keys. Mostly that is a client that rejects the certificate.",
    GET_KEYS,
  );
  if (seen && isProbing && server_seen) return [...stalled, ...hidden];
  const left = cause(
    "client_left",
    "The client may have lost interest: another attempt won the race, the request was cancelled, or it was only a probe.",
    `See what else it did: \`quicsift list -Y "client_ip == ${record.client_ip}"\`.`,
  );
  const rest = cutShort.length > 0 ? [...cutShort, left] : [left, ...when(closed_by === null, notCaptured)];
  return [...hidden, ...stalled, ...rest];
}

function ofSuccess(evidence: Evidence): Cause[] {
  const { record, seen } = evidence;
  if (seen && isUnconfirmed(evidence)) {
    if (seen.lateHandshakes.client > 1) return [serverGone];
    if (seen.lateHandshakes.server > 1 && !hadKeys(evidence)) {
      const text =
        "The server still sends Handshake packets after the client's first 1-RTT packet, as it would to close. It may want a client certificate.";
      return [cause("hidden_refusal", text, GET_KEYS)];
    }
  }
  return causeIf(
    record.retransmissions,
    "hello_repeated",
    "The first hello or its answer was lost or late, so the client had to repeat it.",
    'If this is common, look for loss on the path: `quicsift top server_ip -Y "retransmissions > 0"`.',
  );
}

/** ngtcp2 also times out with PROTOCOL_VIOLATION. An objection comes at once, and from a client that was listening. */
function hasGivenUp({ record, seen }: Evidence, closeName: string): boolean {
  if (closeName !== "PROTOCOL_VIOLATION") return GIVING_UP.includes(closeName);
  return (seen?.unansweredDatagrams ?? 0) > 2 || ((record.retransmissions ?? 0) > 0 && !seen?.clientHeard);
}

function ofOutcome(evidence: Evidence): Cause[] {
  const { outcome } = evidence.record;
  if (!isFollowed(evidence.record)) return [];
  if (outcome === "unanswered") return ofSilence(evidence);
  if (outcome === "unreachable") return ofIcmp(evidence);
  if (outcome === "version_mismatch") return ofVersions(evidence);
  const close = closeOf(evidence);
  const objects = close && (close.by === "server" || !hasGivenUp(evidence, close.name));
  if (objects) return causesOfClose(evidence, close.by, close.name);
  if (outcome === "established") return ofSuccess(evidence);
  if (outcome === null) return [];
  const known = ofLostAnswer(evidence);
  // Once the client has gone on, one lost datagram need not be why it stopped.
  return known.length > 0 && !evidence.seen?.sentHandshake ? known : [...known, ...ofStall(evidence)];
}

/** Only silence or a rejection points to a block. It is narrower if some of the client's other QUIC gets through. */
function ofFallback({ record, nearby }: Evidence): Cause[] {
  const isBarred =
    record.outcome === "unanswered" || (record.outcome === "unreachable" && record.icmp_error === "prohibited");
  const who = ["chromium", "neqo", "apple"].includes(record.stack ?? "") ? "browser" : "client";
  return causeIf(
    record.fell_back && isBarred,
    "quic_blocked",
    `QUIC ${nearby.clientAnswered > 0 ? "to this server seems to be blocked" : "seems to be blocked here"}, and the ${who} tried TCP.`,
    `Allow UDP to port ${record.server_port}, unless the block is meant.`,
  );
}

export const causesOf = (evidence: Evidence): Cause[] => [
  ...ofFallback(evidence),
  ...ofOutcome(evidence),
  ...ofAmplification(evidence),
];
