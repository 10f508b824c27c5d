import { type ChildProcess, fork } from "node:child_process";
import { entryPoint } from "../base/package-files.js";
import type { Failure } from "./api.js";
import type { DOWNLOAD_ROUTES } from "./downloads.js";
import type { UPLOAD_ROUTES } from "./ingest-routes.js";
import type { JSON_ROUTES, Parameters } from "./routes.js";

const MAX_PROCESSES = 4;
/** A call whose HTTP client has disconnected gets this long to end by itself, which is cheaper than a new process. */
const GRACE_MS = 700;

/** What a query process is started with. Others can see its arguments, so no token or key is among them. */
export interface Setup {
  database: string;
  /** The zone in which times are read and shown. */
  zone: string;
  /** How captures are read, as the command line said. */
  reading: { keylog?: string[]; tcp?: boolean; gquic?: boolean };
}

export interface Call {
  route: keyof typeof JSON_ROUTES | keyof typeof DOWNLOAD_ROUTES | keyof typeof UPLOAD_ROUTES;
  parameters: Parameters;
}

export type Reply = { part: string | Uint8Array } | { isDone: true } | { status: number; failure: Failure };

export class HttpError extends Error {
  readonly status: number;
  readonly failure: Failure;

  constructor(status: number, failure: Failure | string) {
    super(typeof failure === "string" ? failure : failure.error);
    this.status = status;
    this.failure = typeof failure === "string" ? { error: failure } : failure;
  }
}

export interface CallOptions {
  /** The answer's parts. The process waits while this does. */
  write(part: string | Uint8Array): Promise<void> | void;
  /** How long the process may work without sending anything. */
  seconds?: number;
  signal?: AbortSignal;
}

/** The query processes. The server itself never touches the database, so no query can hold it up. */
export class Pool {
  private readonly setup: Setup;
  private readonly all = new Set<ChildProcess>();
  /** The last to finish is the next to start, since it may have the list's order at hand. */
  private readonly idle: ChildProcess[] = [];
  private readonly waiting: (() => void)[] = [];
  /** The text of each uploaded key log, for the processes that start later. */
  readonly keys: string[] = [];

  constructor(setup: Setup) {
    this.setup = setup;
    this.idle.push(this.start(), this.start());
  }

  async call(call: Call, options: CallOptions): Promise<void> {
    while (this.idle.length === 0 && this.all.size === MAX_PROCESSES) {
      await new Promise<void>((resolve) => this.waiting.push(resolve));
    }
    const child = this.idle.pop() ?? this.start();
    try {
      if (!options.signal?.aborted) await converse(child, call, options);
    } finally {
      if (child.killed) this.all.delete(child);
      else if (this.all.has(child)) this.idle.push(child);
      this.waiting.shift()?.();
    }
  }

  shareKeys(keys: string): void {
    this.keys.push(keys);
    for (const child of this.all) child.send({ keys });
  }

  close(): void {
    for (const child of this.all) child.kill("SIGKILL");
  }

  private start(): ChildProcess {
    const child = fork(entryPoint("query-process"), [JSON.stringify(this.setup)], {
      stdio: ["ignore", "ignore", "inherit", "ipc"],
      serialization: "advanced",
    });
    this.all.add(child);
    child.on("error", () => {}); // an exit follows
    for (const keys of this.keys) child.send({ keys });
    return child.on("exit", () => {
      this.all.delete(child);
      if (this.idle.includes(child)) this.idle.splice(this.idle.indexOf(child), 1);
    });
  }
}

async function converse(child: ChildProcess, call: Call, { write, seconds, signal }: CallOptions): Promise<void> {
  let [patience, grace]: (NodeJS.Timeout | undefined)[] = [];
  let reason = new HttpError(500, "the query's process ended unexpectedly");
  const stop = (): void => {
    const advice = "Narrow the filter, or start the viewer with a longer --timeout";
    reason = new HttpError(503, `the query took more than ${seconds} s and was stopped. ${advice}`);
    child.kill("SIGKILL");
  };
  const proceed = (message: Call | "more"): void => {
    clearTimeout(patience);
    if (seconds !== undefined) patience = setTimeout(stop, seconds * 1000);
    child.send(message);
  };
  const onAbort = (): void => {
    grace = setTimeout(stop, GRACE_MS);
  };
  let onReply = async (_: Reply): Promise<void> => {};
  let onExit = (): void => {};
  try {
    await new Promise<void>((resolve, reject) => {
      onExit = () => reject(reason);
      onReply = async (reply) => {
        clearTimeout(patience);
        if ("failure" in reply) reject(new HttpError(reply.status, reply.failure));
        else if ("isDone" in reply) resolve();
        else {
          await write(reply.part);
          if (child.connected) proceed("more");
        }
      };
      child.on("message", onReply).on("exit", onExit);
      signal?.addEventListener("abort", onAbort);
      proceed(call);
    });
  } finally {
    child.off("message", onReply).off("exit", onExit);
    signal?.removeEventListener("abort", onAbort);
    clearTimeout(patience);
    clearTimeout(grace);
  }
}
