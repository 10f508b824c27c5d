/** How the terminal and the viewer both word the field `inconclusive`. */

/** By reason: why the capture cannot tell, and how to get one that can. */
export const REASONS: Record<string, { why: string; advice: string }> = {
  no_answers: {
    why: "the capture has no packet from any server, so it holds one direction or only the hellos, or else all QUIC is dropped there",
    advice: "Capture both directions, at a client: `tcpdump -w FILE udp or icmp or icmp6`.",
  },
  filtered: {
    why: "the capture seems filtered, since it lacks the packets that end a handshake",
    advice: "Keep all packets of the connections, with those that have a short header: `tcpdump -w FILE udp`.",
  },
  capture_ends: {
    why: "the capture, as far as it is stored, ends within a second of the hello",
    advice: "Capture for some seconds longer, or ingest the rest or the next file.",
  },
  superseded: {
    why: "after a Retry, the client went on with a new hello, which is a record of its own",
    advice: "Look at this client's next handshake with this server.",
  },
  limit: {
    why: "too many connections were open at once for quicsift to follow them to their end",
    advice: "Split the capture by address, and read the parts one by one.",
  },
};

/** Counts by outcome, the largest first, with the inconclusive ones taken out and counted under that word. */
export function withInconclusiveApart(
  outcomes: Record<string, number>,
  inconclusive: Record<string, number>,
): { name: string; count: number }[] {
  return [
    ...Object.entries(outcomes).map(([name, count]) => ({ name, count: count - (inconclusive[name] ?? 0) })),
    { name: "inconclusive", count: Object.values(inconclusive).reduce((sum, count) => sum + count, 0) },
  ]
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.count - a.count);
}
