// Records handshakes that fail or are held up, with ngtcp2 and Chromium on loopback: test/fixtures/failures/NAME.pcap and NAME.keys.
// Needs the right to run tcpdump. Arguments name the failures to record; the default is all.
import { execFileSync, spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fixture, tempFolder } from "../test/support/files.js";
import { BIN, freePorts, pathOf } from "../test/support/programs.js";

const HOST = "127.0.0.1";
const folder = tempFolder();
const [key, certificate] = [join(folder, "key.pem"), join(folder, "certificate.pem")];
const onlyCipher = (name) => `--ciphers=NORMAL:-VERS-ALL:+VERS-TLS1.3:-CIPHER-ALL:+${name}`;

const ngtcp2 =
  (...flags) =>
  ({ name, port, keys }) => {
    const common = ["--quiet", "--timeout=4s", "--handshake-timeout=4s", "--exit-on-all-streams-close"];
    const args = [...common, `--sni=${name}`, ...flags, HOST, port, `https://${name}/`];
    return once(spawn("gtlsclient", args, { stdio: "ignore", env: { ...process.env, SSLKEYLOGFILE: keys } }), "close");
  };

function chromium({ name, port, keys }) {
  const args = [
    ..."--headless --no-sandbox --disable-gpu --no-proxy-server --disable-background-networking --dump-dom".split(" "),
    `--user-data-dir=${tempFolder()}`,
    `--host-resolver-rules=MAP ${name} ${HOST}, MAP * ~NOTFOUND`,
    `--origin-to-force-quic-on=${name}:${port}`,
    `--ssl-key-log-file=${keys}`,
    `https://${name}:${port}/`,
  ];
  return once(spawn("chromium", args, { stdio: "ignore", timeout: 60_000 }), "close");
}

/** gtlsclient can offer nothing but HTTP/3, so this hello is crafted. */
async function offeringDoq({ name, port }) {
  const hex = execFileSync(process.execPath, [BIN, "craft", "--sni", name, "--alpn", "doq", "--scid", "0102030405"]);
  const socket = createSocket("udp4");
  socket.send(Buffer.from(String(hex).trim(), "hex"), port, HOST);
  await once(socket, "message");
  socket.close();
}

/** A certificate for `key` and three authorities above it, which take more than three times one Initial. */
function longChain() {
  let [issuer, chain] = [[], ""];
  for (const name of ["root", "upper", "lower", "localhost"]) {
    const [own, ownKey] = [`${name}.pem`, `${name}.key`].map((file) => join(folder, file));
    const keyFlags = name === "localhost" ? ["-key", key] : ["-newkey", "rsa:3072", "-nodes", "-keyout", ownKey];
    const args = ["req", "-x509", "-subj", `/CN=${name}`, ...keyFlags, ...issuer, "-out", own];
    execFileSync("openssl", args, { stdio: "ignore" });
    issuer = ["-CA", own, "-CAkey", ownKey];
    chain = readFileSync(own, "utf8") + chain;
  }
  const path = join(folder, "chain.pem");
  writeFileSync(path, chain);
  return path;
}

/**
 * The capture is made between the client and a relay, which passes on the `up` first datagrams of the client and the
 * `down` first of the server, each after `delayMs`. Without `server`, nothing listens.
 */
const FAILURES = {
  "closed-port": { client: ngtcp2() },
  "black-hole": { client: ngtcp2(), server: [], up: 0 },
  "wrong-alpn": { client: offeringDoq, server: [] },
  "wrong-cipher": { client: ngtcp2(onlyCipher("AES-128-GCM")), server: [onlyCipher("CHACHA20-POLY1305")] },
  "wrong-version": { client: ngtcp2("--version=0x1a2a3a4a"), server: [] },
  "bad-certificate": { client: chromium, server: [] },
  "no-client-certificate": { client: ngtcp2(), server: ["--verify-client"] },
  "answers-lost": { client: ngtcp2("--rx-loss=1"), server: [] },
  "silent-after-retry": { client: ngtcp2(), server: ["--validate-addr"], up: 1 },
  "gone-mid-flight": { client: ngtcp2(), server: [], down: 1 },
  "gone-after-flight": { client: ngtcp2(), server: [], up: 1 },
  "long-chain": { client: ngtcp2(), server: [], chain: longChain, delayMs: 50 },
};

async function relay(
  port,
  serverPort,
  { up = Number.POSITIVE_INFINITY, down = Number.POSITIVE_INFINITY, delayMs = 0 },
) {
  const socket = createSocket("udp4").bind(port, HOST);
  let clientPort;
  socket.on("message", (datagram, from) => {
    if (from.port !== serverPort) clientPort = from.port;
    if ((from.port === serverPort ? down-- : up--) > 0) {
      setTimeout(() => socket.send(datagram, from.port === serverPort ? clientPort : serverPort, HOST), delayMs);
    }
  });
  await once(socket, "listening");
  return socket;
}

async function record(failure, { client, server, chain = () => certificate, ...passed }) {
  const [port, serverPort] = await freePorts(2);
  const [capture, keys] = ["pcap", "keys"].map((ending) => fixture(`failures/${failure}.${ending}`));
  rmSync(keys, { force: true });
  const filter = `(udp port ${port} and not port ${serverPort}) or (icmp and icmp[30:2] == ${port})`;
  const children = [spawn("tcpdump", ["-i", "lo", "--immediate-mode", "-U", "-Z", "root", "-w", capture, filter])];
  if (server) children.push(spawn(pathOf("gtlsserver"), ["--quiet", ...server, HOST, serverPort, key, chain()]));
  const socket = server && (await relay(port, serverPort, passed));
  await sleep(1500);
  await client({ name: `${failure}.example`, port, keys });
  await sleep(300);
  socket?.close();
  await Promise.all(children.map((child) => child.kill() && once(child, "close")));
}

// An RSA key makes the server's flight longer than one datagram.
const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost".split(" ");
execFileSync("openssl", [...request, "-keyout", key, "-out", certificate], { stdio: "ignore" });
mkdirSync(fixture("failures"), { recursive: true });
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(FAILURES)) {
  await record(name, FAILURES[name]);
}
