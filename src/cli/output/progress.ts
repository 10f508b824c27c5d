import { formatBytes } from "../../base/text/words.js";
import { warn } from "./streams.js";

export interface ProgressBar {
  update(done: number): void;
  /** Prints a warning above the bar. */
  say(message: string): void;
  stop(): void;
}

export const NO_BAR: ProgressBar = { update() {}, say: warn, stop() {} };

/** A bar on stderr if that is a terminal. Without a total, as for a pipe, it only counts. */
export async function startProgress(total: number | undefined, describe = formatBytes): Promise<ProgressBar> {
  if (!process.stderr.isTTY) return NO_BAR;
  const { SingleBar } = (await import("cli-progress")).default;
  const bar = new SingleBar({
    format: total === undefined ? "{read} read" : `{bar} {percentage}%  {read} of ${describe(total)}`,
    barCompleteChar: "█",
    barIncompleteChar: "░",
    barsize: 30,
    clearOnComplete: true,
    linewrap: true, // or else it switches the terminal's off, and a kill leaves it so
  });
  let done = 0;
  const start = (): void => bar.start(total ?? Number.MAX_SAFE_INTEGER, done, { read: describe(done) });
  start();
  return {
    update(now) {
      done = now;
      bar.update(done, { read: describe(done) });
    },
    say(message) {
      bar.stop();
      warn(message);
      start();
    },
    stop: () => bar.stop(),
  };
}
