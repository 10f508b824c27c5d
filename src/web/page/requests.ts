import { createContext } from "preact";
import { useContext, useEffect, useState } from "preact/hooks";
import type { Failure } from "../api.js";
import { current, queryOf } from "./page-location.js";

export const UNREACHABLE: Failure = {
  error: "the viewer's server does not answer. Start `quicsift serve` again, then reload",
};

/** Counts the uploads, after each of which every answer is out of date. */
export const Revision = createContext(0);

export type Result<T> = { data: T; failure?: undefined } | { data?: undefined; failure: Failure };

/** The token stays in the page's URL, so that a reload and a new tab have it too. */
export function apiUrl(path: string): string {
  const token = queryOf({ token: current().token });
  return `/api/${path}${path.includes("?") ? token.replace("?", "&") : token}`;
}

export async function request<T>(path: string, options?: RequestInit): Promise<Result<T>> {
  try {
    const response = await fetch(apiUrl(path), options);
    return response.ok ? { data: await response.json() } : { failure: await response.json() };
  } catch {
    return { failure: UNREACHABLE };
  }
}

export interface Fetched<T> {
  /** The last answer, which stays while the next loads. */
  data?: T;
  failure?: Failure;
  isLoading: boolean;
}

/** Asks again when the path changes, and aborts the earlier request. */
export function useAnswer<T>(path: string | undefined, delayMs = 0): Fetched<T> {
  const key = `${useContext(Revision)} ${path}`;
  const [last, setLast] = useState<Result<T> & { key: string }>();
  useEffect(() => {
    if (path === undefined) return;
    const abandoned = new AbortController();
    const timer = setTimeout(async () => {
      const result = await request<T>(path, { signal: abandoned.signal });
      if (!abandoned.signal.aborted) setLast({ ...result, key });
    }, delayMs);
    return () => {
      clearTimeout(timer);
      abandoned.abort();
    };
  }, [key]);
  if (path === undefined) return { isLoading: false };
  return { data: last?.data, failure: last?.key === key ? last.failure : undefined, isLoading: last?.key !== key };
}
