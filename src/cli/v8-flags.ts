import { readdirSync } from "node:fs";
import { getPriority, setPriority } from "node:os";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

/** For both of its halves. Newer Nodes would let it grow to four times as much, which gains little. */
const YOUNG_SPACE_BYTES = 32 * 1024 * 1024;

let isTuned = false;

/**
 * For a command that may run for seconds, before it starts a thread. A short one is better off without: under other
 * flags, V8 refuses the code cache of Node's own modules.
 */
export function tuneForLongRun(): void {
  if (isTuned) return;
  isTuned = true;
  // The second core is the writer's, and no object lives long enough to be worth making it old at once.
  setFlagsFromString("--no-parallel-scavenge");
  setFlagsFromString("--no-allocation-site-pretenuring");
  // Left alone, V8 lets the heap grow to four times what is live, for little gain in speed.
  setFlagsFromString("--heap-growing-percent=60");
  // With more inlining, the compiler takes half as long again and makes no faster code.
  // Never set --max-inlined-bytecode-size here: V8 aborts if that changes while it compiles a function.
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=200");
  if (process.versions.node.startsWith("20.")) {
    setFlagsFromString("--no-turbo-loop-peeling");
    setFlagsFromString("--semi-space-growth-factor=16");
    setFlagsFromString("--no-minor-gc-task");
  } else {
    setFlagsFromString("--no-maglev"); // this second compiler takes 70 MB
    limitYoungSpace();
  }
  if (process.platform === "linux") lowerBackgroundThreads();
}

/** V8 takes a limit only at its start, but it asks for the factor each time. */
function limitYoungSpace(): void {
  let factor = 2;
  setInterval(() => {
    const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space")?.space_size ?? 0;
    const wanted = size > YOUNG_SPACE_BYTES / 2 ? 1 : 2;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${wanted}`);
    factor = wanted;
  }, 50).unref();
}

/** V8 compiles on four threads, which on two cores keep the reader waiting. On Linux, each thread has a priority. */
function lowerBackgroundThreads(): void {
  try {
    for (const thread of readdirSync("/proc/self/task").map(Number)) {
      if (thread !== process.pid) setPriority(thread, Math.min(19, getPriority() + 10));
    }
  } catch {} // a sandbox may not allow it
}
