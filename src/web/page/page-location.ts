/** Everything that a link should bring back lives in the URL's query. */
import { useEffect, useState } from "preact/hooks";

export type PageLocation = Partial<
  Record<
    | "view"
    | "filter"
    | "sort"
    | "id"
    | "frame"
    | "field"
    | "tab"
    | "columns"
    | "a"
    | "b"
    | "all"
    | "span"
    | "by"
    | "rank"
    | "token",
    string
  >
>;

export const NO_SELECTION: PageLocation = { id: undefined, frame: undefined, field: undefined };

export const current = (): PageLocation => Object.fromEntries(new URLSearchParams(location.search));

export function queryOf(values: Record<string, string | number | undefined>): string {
  const given = Object.entries(values).filter(([, value]) => value !== undefined && value !== "");
  return given.length > 0 ? `?${new URLSearchParams(given.map(([key, value]) => [key, String(value)]))}` : "";
}

export const linkTo = (changes: PageLocation): string => `/${queryOf({ ...current(), ...changes })}`;

/** A selection replaces its entry in the history, so that Back goes to the last filter or view. */
export function go(changes: PageLocation, how: "push" | "replace" = "push"): void {
  history[how === "push" ? "pushState" : "replaceState"](null, "", linkTo(changes));
  dispatchEvent(new PopStateEvent("popstate"));
}

export function usePageLocation(): PageLocation {
  const [place, setPageLocation] = useState(current);
  useEffect(() => {
    const update = (): void => setPageLocation(current());
    addEventListener("popstate", update);
    return () => removeEventListener("popstate", update);
  }, []);
  return place;
}
