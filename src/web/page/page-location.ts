/** Everything that a link should bring back lives in the URL's query. */
import { useLayoutEffect, useState } from "preact/hooks";

/** Of a comparison. */
export const SIDES = ["a", "b"] as const;
export type DiffSide = (typeof SIDES)[number];

type ListKey = "filter" | "sort" | "columns";
type SelectionKey = "id" | "frame" | "field" | "tab";
/** Of the overview, the endpoints and the diff. */
type ViewKey = "span" | "by" | "rank" | DiffSide | "all";

export type PageLocation = Partial<Record<"view" | "token" | ListKey | SelectionKey | ViewKey, string>>;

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
  useLayoutEffect(() => {
    const update = (): void => setPageLocation(current());
    addEventListener("popstate", update);
    return () => removeEventListener("popstate", update);
  }, []);
  return place;
}
