/** How the terminal and the viewer both word a sender. */

type Names = Record<"stack" | "tls_library" | "imitates", string | null>;

/** By stack: the browser that people know it from. */
export const BROWSERS: Record<string, string | undefined> = { chromium: "Chromium", neqo: "Firefox", apple: "Safari" };

/** As JSON has it: "neqo (nss)", "quinn, imitating chromium", "unknown". */
export function senderText({ stack, tls_library, imitates }: Names): string {
  return `${stack ?? "unknown"}${tls_library ? ` (${tls_library})` : ""}${imitates ? `, imitating ${imitates}` : ""}`;
}

/** The stack in a `senderText`. */
export const stackIn = (text: string | null): string | null => text?.match(/^(?!unknown)[\w-]+/)?.[0] ?? null;

/** Few people know Firefox's library by its name. Takes a stack or a `senderText`, and gives "neqo (Firefox, nss)". */
export const withFirefox = (text: string): string =>
  text.replace(/\bneqo\b( \()?/g, (_, opens) => `neqo (Firefox${opens ? ", " : ")"}`);

export const senderWords = (sender: Names): string => withFirefox(senderText(sender));
