/** How the terminal and the viewer both word a sender: "neqo (nss)", "quinn, imitating chromium", "unknown". */
export function senderText(sender: Record<"stack" | "tls_library" | "imitates", string | null>): string {
  const { stack, tls_library, imitates } = sender;
  return `${stack ?? "unknown"}${tls_library ? ` (${tls_library})` : ""}${imitates ? `, imitating ${imitates}` : ""}`;
}

/** By stack: the browser that people know it from. */
export const BROWSERS: Record<string, string | undefined> = { chromium: "Chromium", neqo: "Firefox", apple: "Safari" };

export const stackText = (stack: string | null): string => (stack === "neqo" ? "neqo (Firefox)" : (stack ?? "unknown"));
