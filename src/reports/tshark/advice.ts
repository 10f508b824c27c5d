/** Our way to do what tshark's other flags do. */

/** By the flags' letters, or the start of their long names. */
// biome-ignore format: one rule a line
const OUR_WAYS: [flags: RegExp, way: string][] = [
  [/^-([iIDLfspBykab]$|-(interface|list-|snapshot|autostop|ring-buffer))/, "quicsift does not capture. Pipe from a program that does: `tcpdump -U -w - udp | quicsift ingest -`"],
  [/^-([VOPS]$|-print$)/, "`quicsift dissect CAPTURE --frame N` shows a frame's tree of fields"],
  [/^-(x$|-hexdump)/, "`quicsift dissect CAPTURE --frame N --hex` shows a frame's bytes"],
  [/^-([wFWHU]$|-capture-comment)/, "`quicsift export -r CAPTURE -Y FILTER -o OUT.pcap` writes the chosen handshakes' packets"],
  [/^-z$/, "`quicsift top FIELD -r CAPTURE` counts handshakes, and `quicsift summary -r CAPTURE` sums them up"],
  [/^-c$/, "`--limit N` prints at most so many handshakes; with -T fields, pipe into `head`"],
  [/^-(d$|-(en|dis)able-)/, "Leave it out: QUIC is found on every port"],
  [/^-(R$|-read-filter)/, "Give the filter with -Y"],
  [/^-[tu]$/, "`--tz ZONE` sets the zone of times, and `-e frame.time_epoch` or `-e frame.time_relative` gives seconds"],
  [/^-N$/, "Leave it out: names are never resolved"],
  [/^-G$/, "`quicsift fields` lists the fields"],
  [/^-v$/, "`quicsift --version` gives the version"],
  [/^-([jJ]$|-no-duplicate-keys)/, "Choose fields with -e"],
  [/^-(K$|-export-tls)/, "Give TLS secrets with `-o tls.keylog_file:FILE` or `--keylog FILE`"],
  [/^--export-objects/, "`quicsift requests -r CAPTURE --keylog FILE` lists the HTTP/3 requests"],
  [/^--color$/, "Leave it out: a terminal gets colours unless NO_COLOR is set"],
  [/^-([CXMg]$|-log-|-temp-dir)/, "Leave it out: quicsift has no such settings"],
];

/** Nothing, for a flag that is not among them. */
export function adviceFor(flag: string): string | undefined {
  const [, way] = OUR_WAYS.find(([flags]) => flags.test(flag)) ?? [];
  return way && `tshark's ${flag} is not supported. ${way}`;
}
