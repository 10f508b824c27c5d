import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

/** For both of its halves. Newer Nodes would let it grow to four times as much, which gains little. */
const YOUNG_SPACE_BYTES = 32 * 1024 * 1024;

/** Up to here, the heap of a reader of captures may grow so much that collections are rare. Little of it is live. */
const ROOMY_BYTES = 200 * 1024 * 1024;

let isTuned = false;
let isReadingCaptures = false;

/**
 * For a command that may run for seconds, before it starts a thread. A short one is better off without: under other
 * flags, V8 refuses the code cache of Node's own modules.
 */
export function tuneForLongRun(work: "captures" | "rows" = "rows"): void {
  isReadingCaptures = work === "captures";
  if (isTuned) return;
  isTuned = true;
  // The second core is the writer's, and no object lives long enough to be worth making it old at once.
  setFlagsFromString("--no-parallel-scavenge");
  setFlagsFromString("--no-allocation-site-pretenuring");
  keepSet("heap-growing-percent", () => (isReadingCaptures && process.memoryUsage.rss() < ROOMY_BYTES ? 250 : 60));
  // With more inlining, the compiler takes longer and makes no faster code.
  // Never set --max-inlined-bytecode-size here: V8 aborts if that changes while it compiles a function.
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=500");
  if (process.versions.node.startsWith("20.")) {
    setFlagsFromString("--no-turbo-loop-peeling");
    setFlagsFromString("--semi-space-growth-factor=16");
    setFlagsFromString("--no-minor-gc-task");
  } else {
    setFlagsFromString("--no-maglev"); // this second compiler takes 70 MB
    // V8 takes a limit only at its start, but it asks for the factor each time.
    keepSet("semi-space-growth-factor", () => (youngSpaceSize() > YOUNG_SPACE_BYTES / 2 ? 1 : 2));
  }
}

function keepSet(flag: string, wanted: () => number): void {
  let value: number | undefined;
  const update = (): void => {
    const before = value;
    value = wanted();
    if (value !== before) setFlagsFromString(`--${flag}=${value}`);
  };
  update();
  setInterval(update, 50).unref();
}

const youngSpaceSize = (): number =>
  getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space")?.space_size ?? 0;
