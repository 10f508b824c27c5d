/** Captures are private: these keep other web pages, and other users of the machine, away from them. */
import { hash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { HttpError } from "./pool.js";

export const SAFETY_HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

/** Any port is allowed in the Host, so that `ssh -L` works. It is the name that DNS rebinding would change. */
export function checkSender({ headers, url = "" }: IncomingMessage): void {
  const { host = "", origin, "sec-fetch-site": site = "none" } = headers;
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/i.test(host)) {
    throw new HttpError(403, "the viewer only answers as 127.0.0.1 or localhost");
  }
  const isForeignCall = url.startsWith("/api/") && site !== "none" && site !== "same-origin";
  if (isForeignCall || (origin !== undefined && origin !== `http://${host}`)) {
    throw new HttpError(403, "the viewer does not answer other web pages");
  }
}

/** Not a cookie, which a browser would also send to any other user's port on 127.0.0.1. */
export function checkToken(token: string, { headers }: IncomingMessage, inUrl: string | undefined): void {
  const given = /^Bearer (.+)$/i.exec(headers.authorization ?? "")?.[1] ?? inUrl ?? "";
  if (timingSafeEqual(hash("sha256", given, "buffer"), hash("sha256", token, "buffer"))) return;
  throw new HttpError(
    401,
    "the token is missing or out of date. Use the URL that `quicsift serve` printed, or start it with --no-token",
  );
}
