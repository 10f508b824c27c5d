import { fromHex } from "../../base/bytes/bytes.js";
import { withErrorPrefix } from "../../base/bytes/errors.js";
import { type EchKey, readEchKeys } from "../ech/pem.js";

/** The secrets that QUIC has a use for, and their labels in a key log. */
export const LABELS = {
  early: "CLIENT_EARLY_TRAFFIC_SECRET",
  clientHandshake: "CLIENT_HANDSHAKE_TRAFFIC_SECRET",
  serverHandshake: "SERVER_HANDSHAKE_TRAFFIC_SECRET",
  clientTraffic: "CLIENT_TRAFFIC_SECRET_0",
  serverTraffic: "SERVER_TRAFFIC_SECRET_0",
  // These two are under the outer hello's random. If the server accepts the inner hello, the others are under that one's.
  echSecret: "ECH_SECRET",
  echConfig: "ECH_CONFIG",
} as const;

export type SecretName = keyof typeof LABELS;
export type Secrets = Partial<Record<SecretName, Uint8Array>>;

const NAMES = new Map(Object.entries(LABELS).map(([name, label]) => [label as string, name as SecretName]));

const fitsLength = (name: SecretName, length: number): boolean =>
  name === "echSecret" || name === "echConfig" || length === 32 || length === 48;

export interface KeyLogLines {
  /** Well-formed lines, whether QUIC has a use for them or not. */
  entries: number;
  /** The numbers of the lines that are neither an entry, a comment nor blank. */
  malformed: number[];
}

/**
 * Secrets in the SSLKEYLOGFILE format (draft-ietf-tls-keylogfile) by client random, and servers' ECH keys. They are only
 * ever in memory.
 */
export class KeyLog {
  readonly echKeys: EchKey[] = [];
  private readonly byRandom = new Map<string, Secrets>();
  /** Whether anything here could open an inner hello. */
  opensEch = false;

  get size(): number {
    return this.byRandom.size;
  }

  /** `random` is in lower-case hex. */
  secretsOf(random: string): Secrets | undefined {
    return this.byRandom.get(random);
  }

  /** If the text is no ECH key in PEM form, throws an InputError that calls it by this name. */
  readEchKeys(text: string, name = "the ECH key"): void {
    this.echKeys.push(...withErrorPrefix(name, () => readEchKeys(text)));
    this.opensEch = true;
  }

  read(text: string): KeyLogLines {
    const lines: KeyLogLines = { entries: 0, malformed: [] };
    for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
      const content = line.replace(/#.*|[\0\x1a]/g, "").trim();
      if (content === "") continue;
      const [, label, random, secret] = /^(\w+)\s+([0-9a-f]+)\s+((?:[0-9a-f]{2})+)$/i.exec(content) ?? [];
      // Stacks from before QUIC was final put QUIC_ in front.
      const name = NAMES.get(label?.toUpperCase().replace(/^QUIC_/, ""));
      if (!label || (name && (random.length !== 64 || !fitsLength(name, secret.length / 2)))) {
        lines.malformed.push(index + 1);
        continue;
      }
      lines.entries++;
      if (!name) continue;
      if (name === "echSecret") this.opensEch = true;
      const key = random.toLowerCase();
      this.byRandom.set(key, Object.assign(this.byRandom.get(key) ?? {}, { [name]: fromHex(secret) }));
    }
    return lines;
  }
}

/** What to say when no connection was opened with the user's key log, or without one with the capture's own. */
export function describeNoMatch(keyLog: KeyLog | undefined): string {
  if (!keyLog) return "the key log in the capture matches no connection";
  if (keyLog.size === 0 && keyLog.opensEch) {
    return "the ECH key opens no hello. It must be the one whose config the clients had from DNS";
  }
  const advice = keyLog.opensEch ? "" : ", and under ECH it may need the server's key too (--ech-key)";
  return `the key log matches no connection. It must be written while the capture is taken${advice}`;
}
