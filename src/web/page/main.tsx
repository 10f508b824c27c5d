import { render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { printable } from "../../base/text/printable.js";
import { useZone } from "../../base/text/zone.js";
import type { Answers } from "../api.js";
import { Captures } from "./captures.js";
import { Clients } from "./clients.js";
import { Endpoints } from "./endpoints.js";
import { FilterBar } from "./filter-bar.js";
import { Handshakes } from "./handshakes/handshakes.js";
import { Overview } from "./overview.js";
import { go, type PageLocation, queryOf, usePageLocation } from "./page-location.js";
import { Revision, request } from "./requests.js";
import { useDropping, useUploads } from "./uploads.js";
import { Button, Link } from "./widgets.js";

/** By their name in the URL. The digits 1 to 5 go to them. */
const VIEWS = {
  "": "Handshakes",
  overview: "Overview",
  endpoints: "Endpoints",
  clients: "Clients",
  captures: "Captures",
};

/** The route that gives a view's rows as CSV. */
function csvOf({ view, filter, sort, by, rank }: PageLocation): string {
  if (view === "clients") return `clients.csv${queryOf({ filter, by: "client" })}`;
  if (view === "endpoints") return `endpoints.csv${queryOf({ filter, by, sort: rank })}`;
  return `handshakes.csv${queryOf({ filter, sort })}`;
}

function onShortcut(event: KeyboardEvent): void {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target instanceof HTMLInputElement) return;
  if (document.querySelector("dialog[open]")) return;
  const view = Object.keys(VIEWS)[Number(event.key) - 1];
  if (event.key === "/") document.getElementById("filter")?.focus();
  else if (view !== undefined) go({ view });
  else return;
  event.preventDefault();
}

const system = matchMedia("(prefers-color-scheme: dark)");
/** The system's choice, until the user makes one. */
const preferred = (): string => localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");

function useTheme(): [theme: string, toggle: () => void] {
  const [theme, setTheme] = useState(preferred);
  useEffect(() => system.addEventListener("change", () => setTheme(preferred())), []);
  document.documentElement.dataset.theme = theme;
  const toggle = (): void => {
    localStorage.setItem("theme", theme === "dark" ? "light" : "dark");
    setTheme(preferred());
  };
  return [theme, toggle];
}

function App({ info }: { info: Answers["info"] | undefined }): VNode {
  const place = usePageLocation();
  const view = Object.hasOwn(VIEWS, place.view ?? "") ? (place.view ?? "") : "";
  const [theme, toggleTheme] = useTheme();
  const { uploads, add, revision } = useUploads(info?.max_upload_bytes);
  const isDropping = useDropping((files) => {
    add(files);
    go({ view: "captures" });
  });
  return (
    <Revision.Provider value={revision}>
      <header>
        <img src="/icon.svg" alt="" />
        <h1>quicsift</h1>
        <nav>
          {Object.entries(VIEWS).map(([name, title], index) => (
            <Link key={name} to={{ view: name }} isCurrent={name === view} title={`Key: ${index + 1}`}>
              {title}
            </Link>
          ))}
        </nav>
        <span class="source dim clip">{printable(info?.name ?? "")}</span>
        <Button onClick={toggleTheme}>{theme === "dark" ? "Light" : "Dark"}</Button>
      </header>
      {view !== "captures" && <FilterBar filter={place.filter} csv={csvOf(place)} />}
      <main>
        {view === "" && <Handshakes place={place} />}
        {view === "overview" && <Overview place={place} theme={theme} />}
        {view === "endpoints" && <Endpoints place={place} />}
        {view === "clients" && <Clients place={place} />}
        {view === "captures" && <Captures uploads={uploads} onFiles={add} maxBytes={info?.max_upload_bytes} />}
      </main>
      {isDropping && <div class="drop-cover">Drop captures or key logs</div>}
    </Revision.Provider>
  );
}

addEventListener("keydown", onShortcut);
document.documentElement.dataset.theme = preferred();
// The zone must be known before any time is drawn. A failure here shows in the view, whose own request fails too.
request<Answers["info"]>("info").then(({ data }) => {
  useZone(data?.zone ?? "UTC");
  render(<App info={data} />, document.body);
});
