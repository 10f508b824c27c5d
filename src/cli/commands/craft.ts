import { randomBytes } from "node:crypto";
import { NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import { plural } from "../../base/text/words.js";
import { storedHello } from "../../db/query/client-samples.js";
import { asCapture } from "../../reports/craft/as-capture.js";
import { builtInClientHello, builtInServerHello, editClientHello } from "../../reports/craft/hellos.js";
import { readRawInput } from "../../reports/dissect/dissect-input.js";
import { openInput } from "../../wire/capture/input.js";
import { sealFlight } from "../../wire/quic/initial.js";
import { INITIAL_SOURCE_CONNECTION_ID } from "../../wire/quic/transport-parameters.js";
import { parseVersion } from "../../wire/quic/versions.js";
import { clientHelloIn } from "../../wire/tls/client-hello.js";
import { MESSAGE, messageEnd } from "../../wire/tls/message.js";
import { parametersOf } from "../../wire/tls/parameters.js";
import { bytesOption, choice, count, defineCommand, flag, text, texts } from "../command.js";
import { type ReadingOptions, withDatabase } from "../databases.js";
import { outputOption, readingOptions } from "../options.js";
import { isStdout, print, tell, warn, writeOutput } from "../output/streams.js";

export const command = defineCommand({
  examples: [
    ["quicsift craft --sni example.org --alpn h3 -w probe.pcap", "The built-in hello, as a capture. Nothing is sent"],
    ["quicsift craft --from 17 --quic-version 2", "A stored hello in another version, as hex: one datagram a line"],
    ["quicsift craft --server --dcid 8394c8f03e515708", "A server's answer to the client with that first DCID"],
  ],
  options: {
    hello: text("A file with the hello, as hex or raw bytes, or - for stdin"),
    from: count("from", "Take the hello of this stored handshake", 1),
    sni: text("Set the server name; an empty one removes it"),
    alpn: texts("Set the offered protocols; repeatable, or separated by commas"),
    "quic-version": text("1, 2, draft-29, or a number in hex. Default: 1, or that of --from"),
    dcid: bytesOption("dcid", "The client's first DCID, from which the keys come. Default: 8 random bytes"),
    scid: bytesOption("scid", "The sender's connection id. Default: empty, or that of --from"),
    token: bytesOption("token", "The token, in hex"),
    "packet-number": count("packet-number", "Of the first packet. Default: 0", 0, 2 ** 32 - 1),
    "packet-number-length": count("packet-number-length", "In bytes. Default: 4", 1, 4),
    server: flag("Seal a ServerHello with the server's keys"),
    "client-scid": bytesOption("client-scid", "With --server: the client's connection id, which the packet is sent to"),
    ...outputOption,
    format: choice("format", "Default: hex, or with -w a capture", ["hex", "pcap", "pcapng"]),
    ...readingOptions,
  },
  conflicts: { hello: "from", server: ["from", "sni", "alpn"] },

  async run(options) {
    const { server, output: write, packetNumber = 0, packetNumberLength = 4 } = options;
    if (options.read && options.from === undefined) warn("a capture is only read for --from. -w names the output");
    const sender = server ? "server" : "client";
    const stored = options.from === undefined ? undefined : await fromDatabase(options, options.from);
    const given = options.hello === undefined ? undefined : await fromFile(options.hello, server);
    const version = options.quicVersion === undefined ? stored?.version : parseVersion(options.quicVersion);
    if (options.quicVersion !== undefined && version === undefined) {
      throw new InputError(
        `--quic-version takes 1, 2, a name such as draft-29, or a number in hex, not ${JSON.stringify(options.quicVersion)}`,
      );
    }
    if (packetNumber >= 256 ** packetNumberLength) {
      warn(
        `packet number ${packetNumber} does not fit its length, so only a receiver that expects it can open the packet`,
      );
    }

    const originalDcid = options.dcid ?? randomBytes(8);
    const header = {
      version,
      dcid: server ? (options.clientScid ?? NO_BYTES) : originalDcid,
      scid: options.scid ?? stored?.scid,
      token: options.token,
    };
    const alpn = options.alpn?.flatMap((list) => list.split(","));
    let datagrams: Uint8Array[];
    try {
      // A hello from a file keeps its own initial_source_connection_id, so that a wrong one can be sent on purpose.
      const hello = server
        ? (given ?? builtInServerHello())
        : editClientHello(given ?? stored?.hello ?? builtInClientHello(), {
            sni: options.sni,
            alpn,
            scid: given ? undefined : options.scid,
          });
      datagrams = sealFlight(hello, { ...header, packetNumber, packetNumberLength }, { sender, originalDcid });
    } catch (error) {
      throw error instanceof RangeError ? new InputError(error.message) : error;
    }
    if (server && !options.dcid) {
      warn(`the keys come from the random DCID ${toHex(originalDcid)}. Choose it with --dcid`);
    }

    const format = options.format ?? (write === undefined ? "hex" : write.endsWith(".pcapng") ? "pcapng" : "pcap");
    const output =
      format === "hex"
        ? datagrams.map((datagram) => `${toHex(datagram)}\n`).join("")
        : asCapture(datagrams, sender, format);
    if (write !== undefined && !isStdout(write)) {
      await writeOutput(write, [output]);
      tell(`Wrote ${plural(datagrams.length, "datagram")} to ${write}`);
    } else if (format !== "hex" && process.stdout.isTTY) {
      throw new InputError("a capture is not for a terminal. Name a file with -w");
    } else await print(output);
  },
});

async function fromFile(path: string, isServer = false): Promise<Uint8Array> {
  const [type, name] = isServer ? [MESSAGE.ServerHello, "ServerHello"] : [MESSAGE.ClientHello, "ClientHello"];
  const notAHello = new InputError(
    `${path}: is not a ${name}, as hex or raw bytes from its handshake type (0${type}) on`,
  );
  const [item] = await readRawInput(openInput(path), notAHello);
  if (!("message" in item) || item.message[0] !== type) throw notAHello;
  const length = messageEnd(item.message, 0);
  if (length !== item.message.length) {
    warn(`${path}: the hello's length field says ${length} bytes, but there are ${item.message.length}`);
  }
  return item.message;
}

interface Stored {
  hello: Uint8Array;
  version: number;
  scid: Uint8Array | undefined;
}

async function fromDatabase(options: ReadingOptions, id: number): Promise<Stored> {
  let stored: Stored | undefined;
  await withDatabase(options, async (database) => {
    const { hello, version, status } = storedHello(database, id);
    if (status === "incomplete" || status === "truncated") {
      throw new InputError(`handshake ${id} is ${status}: its hello is not whole`);
    }
    const scid = parametersOf(clientHelloIn(hello)).find(
      (parameter) => parameter.id === INITIAL_SOURCE_CONNECTION_ID,
    )?.body;
    stored = { hello, version, scid };
  });
  if (!stored) throw new InputError(`there is no handshake ${id}`);
  return stored;
}
