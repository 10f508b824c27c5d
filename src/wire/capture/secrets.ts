import { copyOf } from "../../base/bytes/bytes.js";
import { InputError } from "../../base/bytes/errors.js";
import type { Input } from "./input.js";
import { readCapture } from "./read-capture.js";

/** Enough for some 200,000 connections. */
const MAX_SECRETS_SIZE = 128 * 1024 * 1024;

/**
 * The input with all its secrets ahead of its frames, wherever a pcapng has them. That costs a pass over the file, so
 * a caller that can start over does so only after a `late_secrets` fault. A pipe is left as it is.
 */
export async function withSecretsFirst(input: Input): Promise<Input> {
  if (!input.file || input.secrets) return input;
  const secrets: Uint8Array[] = [];
  let size = 0;
  const keyLog = (text: Uint8Array): void => {
    size += text.length;
    if (size <= MAX_SECRETS_SIZE) secrets.push(copyOf(text));
  };
  try {
    for await (const { format } of readCapture(input, { frame() {}, fault() {}, keyLog })) {
      if (format !== "pcapng") return input;
    }
  } catch (error) {
    if (!(error instanceof InputError)) throw error; // the second pass reports it, after the frames before it
  }
  if (size > MAX_SECRETS_SIZE) {
    throw new InputError(
      `${input.name}: holds over 128 MiB of secrets. Split it, or drop them with \`editcap --discard-all-secrets\``,
    );
  }
  return { ...input, secrets };
}
