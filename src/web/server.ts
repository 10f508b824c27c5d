import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { codeOf, InputError, messageOf } from "../base/bytes/errors.js";
import { packageFile } from "../base/package-files.js";
import type { Answers } from "./api.js";
import { checkSender, checkToken, SAFETY_HEADERS } from "./guards.js";
import { type Call, HttpError, Pool, type Setup } from "./pool.js";
import { MAX_KEY_BYTES, receiveUpload } from "./upload.js";

const PAGE = packageFile("dist/page/");
const FILES = new Map([
  ["/", ["index.html", "text/html; charset=utf-8"]],
  ["/main.js", ["main.js", "text/javascript; charset=utf-8"]],
  ["/main.css", ["main.css", "text/css; charset=utf-8"]],
  ["/icon.svg", ["icon.svg", "image/svg+xml"]],
]);

const JSON_TYPE = { "content-type": "application/json; charset=utf-8" };
const DOWNLOAD_TYPES = {
  csv: "text/csv; charset=utf-8",
  pcap: "application/vnd.tcpdump.pcap",
  qlog: "application/qlog+json",
};
const QUERIES = [
  "fields",
  "columns",
  "filter",
  "handshakes",
  "hint",
  "overview",
  "summary",
  "endpoints",
  "clients",
  "diff",
  "captures",
] as const;
/** A download that nobody reads must not keep its query process for ever. */
const STALLED_MS = 120_000;

export interface ViewerOptions extends Setup {
  /** What the page calls the database. */
  name: string;
  /** For uploads, which stay there so that their packets can be shown. */
  folder: string;
  maxUploadBytes: number;
  timeoutSeconds: number;
  /** If there is one, every call of the API must bring it. */
  token?: string;
}

/** The page and its API, on the loopback address alone. */
export class Viewer {
  private readonly options: ViewerOptions;
  private readonly pool: Pool;
  private readonly http = createServer((request, response) => {
    this.answer(request, response).catch((error) => fail(request, response, error));
  });

  constructor(options: ViewerOptions) {
    this.options = options;
    const { database, zone, reading } = options;
    this.pool = new Pool({ database, zone, reading });
  }

  /** Returns the URL. */
  async listen(port: number): Promise<string> {
    try {
      await once(this.http.listen(port, "127.0.0.1"), "listening");
    } catch (error) {
      const cause = codeOf(error) === "EADDRINUSE" ? "is in use" : `cannot be opened (${messageOf(error)})`;
      throw new InputError(`port ${port} ${cause}. Choose another with --port, or any free one with --port 0`);
    }
    const { token } = this.options;
    return `http://127.0.0.1:${(this.http.address() as AddressInfo).port}/${token ? `?token=${token}` : ""}`;
  }

  close(): void {
    this.http.close();
    this.http.closeAllConnections();
    this.pool.close();
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    for (const [name, value] of Object.entries(SAFETY_HEADERS)) response.setHeader(name, value);
    checkSender(request);
    const [, path, search] = /^([^?]*)(.*)$/s.exec(request.url ?? "") ?? [];
    const parameters = Object.fromEntries(new URLSearchParams(search));
    const { token, name, maxUploadBytes, zone } = this.options;
    if (token && !FILES.has(path)) checkToken(token, request, parameters.token);
    if (request.method === "POST" && path === "/api/captures") return this.upload(request, response, parameters.name);
    if (request.method === "POST" && path === "/api/label")
      return this.relay({ route: "label", parameters }, response, JSON_TYPE);
    if (request.method !== "GET" && request.method !== "HEAD") throw new HttpError(405, `${path} only answers GET`);
    const [file, type] = FILES.get(path) ?? [];
    if (file) return response.writeHead(200, { "content-type": type }).end(readFileSync(new URL(file, PAGE)));
    if (path === "/api/info") {
      const info: Answers["info"] = { name, max_upload_bytes: maxUploadBytes, zone };
      return response.writeHead(200, JSON_TYPE).end(JSON.stringify(info));
    }
    const id = /^\/api\/handshakes\/(\d+)$/.exec(path)?.[1];
    if (id) return this.relay({ route: "handshake", parameters: { id } }, response, JSON_TYPE);
    const download = /^\/api\/(handshakes\.(?:csv|pcap|qlog)|(?:clients|endpoints)\.csv)$/.exec(path)?.[1];
    if (download) {
      const [table, route] = download.split(".") as [string, keyof typeof DOWNLOAD_TYPES];
      const headers = {
        "content-type": DOWNLOAD_TYPES[route],
        "content-disposition": `attachment; filename="${download}"`,
      };
      return this.relay({ route, parameters: { ...parameters, table } }, response, headers);
    }
    const route = QUERIES.find((name) => path === `/api/${name}`);
    if (!route) throw new HttpError(404, `there is nothing at ${path}`);
    return this.relay({ route, parameters }, response, JSON_TYPE);
  }

  private async relay(call: Call, response: ServerResponse, headers: Record<string, string>): Promise<void> {
    const disconnected = new AbortController();
    response.on("close", () => disconnected.abort());
    const write = async (part: string | Uint8Array): Promise<void> => {
      if (!response.headersSent) response.writeHead(200, headers).setTimeout(STALLED_MS);
      if (!response.write(part)) await once(response, "drain", { signal: disconnected.signal }).catch(() => {});
    };
    await this.pool.call(call, { write, seconds: this.options.timeoutSeconds, signal: disconnected.signal });
    response.end();
  }

  /** An ingest runs to its end, however long it takes and whether or not the page stays. */
  private async upload(request: IncomingMessage, response: ServerResponse, spelled = ""): Promise<void> {
    const { folder, maxUploadBytes: maxBytes } = this.options;
    const maxKeyBytes = this.pool.keys.reduce((left, { length }) => left - length, MAX_KEY_BYTES);
    const name = spelled.replace(/^.*[/\\]/s, "").slice(0, 255) || "(upload)";
    const upload = await receiveUpload(request, name, folder, { maxBytes, maxKeyBytes });
    const write = (part: string | Uint8Array): void => {
      if (!response.headersSent) response.writeHead(200, { "content-type": "application/x-ndjson" });
      response.write(part);
    };
    try {
      await this.pool.call({ route: "keys" in upload ? "keys" : "ingest", parameters: { ...upload, name } }, { write });
      if ("keys" in upload) this.pool.shareKeys(upload.keys);
      response.end();
    } catch (error) {
      if ("path" in upload) rmSync(upload.path, { force: true });
      if (!response.headersSent) throw error;
      response.end(`${JSON.stringify({ error: messageOf(error) })}\n`);
    }
  }
}

function fail(request: IncomingMessage, response: ServerResponse, error: unknown): void {
  // Half a file must not pass for a whole one.
  if (response.headersSent) response.destroy();
  else {
    const { status, failure } =
      error instanceof HttpError ? error : new HttpError(500, `internal error: ${messageOf(error)}`);
    if (status === 401) response.setHeader("www-authenticate", "Bearer");
    response.writeHead(status, JSON_TYPE).end(JSON.stringify(failure));
    request.resume();
  }
}
