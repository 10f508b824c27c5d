import { watchLockWaits } from "../db/store/locking.js";
import { warn } from "./output/streams.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const QUIET_MS = 1000;
const CLEAR_LINE = "\r\x1b[K";

/**
 * Says once that the command waits for a lock. No listener can run during that wait, so the signals get their default
 * action back, which is safe: a process that waits has no transaction open.
 */
export function announceLockWaits(path: string): void {
  let hasSaid = false;
  watchLockWaits(() => {
    const listeners = SIGNALS.map((signal) => [signal, process.listeners(signal)] as const);
    for (const signal of SIGNALS) process.removeAllListeners(signal);
    return {
      goesOn(milliseconds) {
        if (hasSaid || milliseconds < QUIET_MS) return;
        hasSaid = true;
        if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE); // of a progress bar
        warn(`${path}: waiting for another process's lock. Ctrl-C stops, and what was committed stays`);
      },
      ends() {
        for (const [signal, all] of listeners) for (const listener of all) process.on(signal, listener);
      },
    };
  });
}
