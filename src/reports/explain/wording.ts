/** An explanation's verdict, facts and notes. */
import { hexNumber } from "../../base/bytes/bytes.js";
import { formatCount, formatDuration, plural } from "../../base/text/words.js";
import { zonedTime, zoneName } from "../../base/text/zone.js";
import { formatEndpoint } from "../../wire/net/address.js";
import { closeOf } from "./causes.js";
import { type Evidence, hadKeys, isFollowed, isUnconfirmed, type Stored } from "./evidence.js";
import type { Explanation } from "./model.js";
import { listed } from "./phrases.js";
import { versionText } from "./steps.js";
import type { Exchange } from "./watch.js";

const MAX_REASON = 120;

const joined = (separator: string, ...parts: (string | false | null | undefined)[]): string =>
  parts.filter(Boolean).join(separator);

const times = (count: number): string => ["once", "twice"][count - 1] ?? `${formatCount(count)} times`;

function whatIsKnown({ transport, answered, response_ms, close_alert }: Stored): string {
  const answer = joined(
    " ",
    "the server answered",
    response_ms !== null && `after ${formatDuration(response_ms)}`,
    close_alert && `with the alert ${close_alert}`,
  );
  const kind = transport === "tcp" ? "a TLS hello over TCP" : "Google QUIC without TLS";
  return `This is ${kind}, which is followed only up to the answer: ${answered ? answer : "the capture shows none"}`;
}

function whatHappened(evidence: Evidence): string {
  const { record } = evidence;
  const { retransmissions, handshake_ms } = record;
  const close = closeOf(evidence);
  const repeats = retransmissions ? `the client repeated its hello ${times(retransmissions)}` : undefined;
  switch (record.outcome) {
    case "established": {
      const took = handshake_ms === null ? "" : ` in ${formatDuration(handshake_ms)}`;
      const delays = joined(
        " and ",
        record.retry && "a Retry",
        record.hello_retry && "a HelloRetryRequest",
        !!retransmissions && plural(retransmissions, "retransmission"),
      );
      const but = close
        ? `the ${close.by} then closed with ${close.name}`
        : isUnconfirmed(evidence) && "the capture shows no confirmation from the server";
      return `The client completed the handshake${took}${delays && `, after ${delays}`}${but ? `, but ${but}` : ""}`;
    }
    case "refused":
      return `The server refused the handshake with ${close?.name}`;
    case "aborted":
      return `The server answered, but ${repeats ? `${repeats} and` : "the client"} closed with ${close?.name}`;
    case "version_mismatch":
      return `The server answered ${versionText(Number(record.quic_version))} with nothing but Version Negotiation`;
    case "unfinished":
      return close
        ? `The server answered, and then the ${close.by} closed with ${close.name}`
        : `The server answered, but ${joined(", and ", repeats, "the capture shows no end of the handshake")}`;
    case "unreachable":
      return `No QUIC came back, and ${record.icmp_from} sent the ICMP error ${record.icmp_error}`;
    case "unanswered":
      return joined(", though ", "The capture shows no answer", repeats) + (close ? "; then the client gave up" : "");
    default:
      return isFollowed(record) ? "No outcome is stored for this handshake" : whatIsKnown(record);
  }
}

export function verdictOf(evidence: Evidence): string {
  const { record, nearby } = evidence;
  const hasSuccessor = record.outcome !== "established" && isFollowed(record) && nearby.successor !== null;
  const after = record.fell_back
    ? "the client also tried TCP"
    : hasSuccessor && `its next attempt, handshake ${nearby.successor}, succeeded`;
  return `${joined("; ", whatHappened(evidence), after)}.`;
}

export function factsOf(evidence: Evidence): Explanation["facts"] {
  const { record, seen } = evidence;
  const { stack, imitates, quic_version, negotiated_version, certificate_names, time } = record;
  const close = closeOf(evidence);
  const reason = record.close_reason ?? seen?.closing?.close?.reason;
  const isStackInName = stack === null || record.client_name?.toLowerCase().startsWith(stack);
  const tls = record.tls_library && `TLS by ${record.tls_library}`;
  const software = joined(", ", record.client_name, !isStackInName && `stack ${stack}`, tls);
  const isOtherVersion = negotiated_version !== null && negotiated_version !== quic_version;
  const facts = {
    Client: joined(", ", formatEndpoint(record.client_ip, record.client_port), software),
    Evidence: imitates && record.stack_evidence.slice(0, 3).join(" "),
    Server: joined(", ", formatEndpoint(record.server_ip, record.server_port), record.server_stack),
    Asked: joined(
      ", ",
      joined(" inside ", record.inner_sni, record.sni ?? "no name"),
      `ALPN ${listed(record.alpn).replaceAll(",", "")}`,
      quic_version ? `QUIC ${versionText(Number(quic_version))}` : "over TCP",
      record.zero_rtt && "with 0-RTT",
    ),
    When: joined(", ", time && `${zonedTime(time)} ${zoneName()}`, `frame ${record.frame} of ${record.capture}`),
    Chosen: joined(
      ", ",
      isOtherVersion && `QUIC ${versionText(Number(negotiated_version))}`,
      record.negotiated_alpn,
      record.chosen_suite,
      record.chosen_group,
      record.resumed && "resumed",
    ),
    Certificate:
      record.certificate_issuer &&
      joined(
        ", ",
        !!certificate_names?.length && `for ${listed(certificate_names)}`,
        `by ${record.certificate_issuer}`,
        `until ${record.certificate_expires?.slice(0, 10)}`,
      ),
    Closed:
      close &&
      joined(
        ", ",
        `by the ${close.by}`,
        `${close.name} (${hexNumber(close.code)})`,
        reason && `"${reason.length > MAX_REASON ? `${reason.slice(0, MAX_REASON)}…` : reason}"`,
      ),
    ICMP: joined(
      ", ",
      record.icmp_error && `${record.icmp_error} from ${record.icmp_from}`,
      record.server_icmp_error && `${record.server_icmp_error} to the server`,
    ),
    Findings: record.findings.length > 0 && listed(record.findings),
  };
  return Object.entries(facts).flatMap(([label, text]) => (text ? [{ label, text }] : []));
}

/** `packets` is what the capture still has, or why they are not available. */
export function notesOf(evidence: Evidence, packets: Exchange<unknown> | string): string[] {
  const { record, seen } = evidence;
  const { outcome } = record;
  if (!isFollowed(record)) return [];
  const isInDoubt = isUnconfirmed(evidence);
  const isOpenEnded = isInDoubt || outcome === "unanswered" || outcome === "unfinished";
  const endsMs = isOpenEnded && !closeOf(evidence) ? (seen?.captureEndsMs ?? null) : null;
  const ends = endsMs ? `${formatDuration(endsMs)} after` : "with";
  return [
    outcome === null &&
      `It was stored by an earlier release. \`quicsift ingest ${record.capture}\` fills the outcome in.`,
    typeof packets === "string"
      ? `This is from the record alone, without the packets of ${packets}.`
      : packets.goesOn && "It goes on in the next rotated file, whose packets the ladder lacks.",
    record.server_seen === false &&
      outcome !== "unreachable" &&
      record.inconclusive !== "no_answers" &&
      (outcome === "unanswered"
        ? "A capture of one direction only would look the same."
        : "The capture holds only the client's direction, so a refusal by the server would not show."),
    isInDoubt && !hadKeys(evidence) && "Without a key log, a refusal after the client's Finished does not show.",
    endsMs !== null && `The capture ends ${ends} this handshake's last packet, so more may have followed.`,
    record.status === "truncated" &&
      "The snap length cut its packets, so a close may not show. Capture with `tcpdump -s 0`.",
  ].filter((note) => typeof note === "string");
}
