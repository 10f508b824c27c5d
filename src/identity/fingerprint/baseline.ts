/** One side of a comparison as JSON, to be kept in place of a capture. docs/clients.md says what it holds. */
import { copyOf, fromHex, NO_BYTES, toHex } from "../../base/bytes/bytes.js";
import { InputError, messageOf } from "../../base/bytes/errors.js";
import { printableJson } from "../../base/text/printable.js";
import { decodeTextFile } from "../../base/text/text-file.js";
import type { Input } from "../../wire/capture/input.js";
import { INITIAL_SOURCE_CONNECTION_ID } from "../../wire/quic/transport-parameters.js";
import { clientHelloIn, writeClientHello } from "../../wire/tls/client-hello.js";
import type { Extension } from "../../wire/tls/message.js";
import { holdsParameters, parametersIn } from "../../wire/tls/parameters.js";
import { EXTENSION } from "../../wire/tls/registry.js";
import type { ClientSample } from "./diff.js";
import { isEncryptedHello, isTransientExtension, isTransientParameter, normalizedExtensionBody } from "./normalize.js";
import type { PacketHabits } from "./packet-habits.js";
import { GOOGLE_DEBUGGING_SNI, profile2 } from "./profile2.js";

const FORMAT = 1;
const MAX_MEGABYTES = 50;

interface SavedClient extends Pick<ClientSample, "profile2" | "profiles" | "sender"> {
  quic_version: number;
  habits: PacketHabits;
  /** In hex. Bytes, unlike the fields' names, mean the same to every release. */
  hello: string;
}

/** Without names, tickets, keys and connection ids. The extension stays, since fingerprints count it. */
function blanked(extension: Extension): Extension {
  const { code, body } = extension;
  if (isTransientExtension(code) || isEncryptedHello(code)) return { code, body: NO_BYTES };
  if (code === EXTENSION.key_share) return { code, body: normalizedExtensionBody(extension) };
  if (!holdsParameters(code)) return extension;
  const copy = { code, body: copyOf(body) };
  for (const { id, body: value } of parametersIn(copy)) {
    if (id === INITIAL_SOURCE_CONNECTION_ID || id === GOOGLE_DEBUGGING_SNI || isTransientParameter(id)) value.fill(0);
  }
  return copy;
}

export function baselineText(samples: readonly ClientSample[]): string {
  const clients = samples.map(({ profile2, profiles, sender, quicVersion, habits, hello }) => {
    const blanks = { random: new Uint8Array(32), sessionId: NO_BYTES, extensions: hello.extensions.map(blanked) };
    const bytes = writeClientHello({ ...hello, ...blanks });
    return { profile2, profiles, sender, quic_version: quicVersion, habits, hello: toHex(bytes) };
  });
  return `${printableJson({ quicsift_baseline: FORMAT, clients }, 2)}\n`;
}

/** The first bytes as text. No capture starts as a JSON object does. */
async function startOf(input: Input): Promise<string> {
  for await (const chunk of input.read()) if (chunk.length > 0) return decodeTextFile(chunk.subarray(0, 128));
  return "";
}

export const isJsonObject = async (input: Input): Promise<boolean> => /^\s*\{/.test(await startOf(input));

export const isBaseline = async (input: Input): Promise<boolean> =>
  /^\s*\{\s*"quicsift_baseline"/.test(await startOf(input));

type Check = (value: unknown) => boolean;
type Checks<T> = Record<keyof T, Check>;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isAbsent: Check = (value) => value === undefined;
const isNull: Check = (value) => value === null;
const isCount: Check = (value) => Number.isSafeInteger(value) && Number(value) >= 0;
const matches =
  (pattern: RegExp): Check =>
  (value) =>
    typeof value === "string" && pattern.test(value);
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.length > 0 && value.every(check);
const either =
  (...checks: Check[]): Check =>
  (value) =>
    checks.some((check) => check(value));
const [isText, isRandom, isSettingName] = [matches(/./), matches(/^random$/), matches(/^[a-z0-9]\w*$/)];
const isSettings: Check = (value) =>
  isObject(value) &&
  Object.keys(value).every(isSettingName) &&
  Object.values(value).every(either(isCount, matches(/^\d+$/)));

const CLIENT_CHECKS: Checks<SavedClient> = {
  profile2: isText,
  profiles: listOf(matches(/^p1_[0-9a-f]{16}$/)),
  sender: either(isNull, isText),
  quic_version: isCount,
  habits: isObject,
  hello: (value) => matches(/^[0-9a-f]+$/)(value) && String(value).length % 2 === 0,
};

const HABIT_CHECKS: Checks<PacketHabits> = {
  datagram_size: listOf((size) => isObject(size) && isCount(size.bytes) && typeof size.isIpv6 === "boolean"),
  dcid_length: either(isRandom, listOf(isCount)),
  scid_length: listOf(isCount),
  first_packet_number: either(isNull, isRandom, isCount),
  packet_number_length: either(isNull, isCount),
  length_field: either(isNull, isCount),
  crypto_frames: isText,
  padding: either(isNull, isText),
  imitates: either(isAbsent, isText),
  h3_settings: either(isAbsent, listOf(isSettings)),
};

async function jsonOf(input: Input): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of input.read()) {
    size += chunk.length;
    if (size > MAX_MEGABYTES * 1e6) throw refusal(input, `is over ${MAX_MEGABYTES} MB, the limit for a baseline`);
    chunks.push(copyOf(chunk));
  }
  try {
    return JSON.parse(decodeTextFile(Buffer.concat(chunks)));
  } catch (error) {
    throw refusal(input, `is no capture, and no valid JSON: ${messageOf(error)}`);
  }
}

const refusal = ({ name }: Input, fault: string): InputError =>
  new InputError(`${name}: ${fault}. \`quicsift diff --save FILE CAPTURE\` writes a baseline`);

export async function readBaseline(
  input: Input,
  namesOf: (client: Omit<ClientSample, "label" | "client_name">) => Pick<ClientSample, "label" | "client_name">,
): Promise<ClientSample[]> {
  function checked<T>(value: unknown, checks: Checks<T>, path: string): T {
    for (const [key, check] of Object.entries<Check>(checks)) {
      if (!isObject(value) || !check(value[key])) throw refusal(input, `${path}${key} is missing or malformed`);
    }
    return value as T;
  }
  const json = await jsonOf(input);
  const format = isObject(json) ? json.quicsift_baseline : undefined;
  if (isCount(format) && Number(format) > FORMAT) {
    throw new InputError(`${input.name}: is a baseline of format ${format}, which needs a later quicsift`);
  }
  if (format !== FORMAT) throw refusal(input, "is JSON, but no baseline");
  return checked<{ clients: unknown[] }>(json, { clients: listOf(isObject) }, "").clients.map((value, index) => {
    const path = `clients[${index}].`;
    const saved = checked(value, CLIENT_CHECKS, path);
    const habits = checked(saved.habits, HABIT_CHECKS, `${path}habits.`);
    const hello = clientHelloIn(fromHex(saved.hello));
    if (hello.fault !== undefined) throw refusal(input, `${path}hello is malformed: ${hello.fault}`);
    if (profile2(hello) !== saved.profile2) throw refusal(input, `${path}hello does not give its profile2`);
    const { profiles, sender, quic_version: quicVersion } = saved;
    const client = { profile: profiles[0], profile2: saved.profile2, profiles, sender, quicVersion, habits, hello };
    return { ...client, ...namesOf(client) };
  });
}
