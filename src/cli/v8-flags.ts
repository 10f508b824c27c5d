import { setFlagsFromString } from "node:v8";

/** For a command that runs for seconds. Flags that are set earlier keep Node from using its code cache. */
export function tuneForLongRun(): void {
  // Most objects die young, and the second core is the writer's.
  setFlagsFromString("--semi-space-growth-factor=16");
  setFlagsFromString("--no-parallel-scavenge");
  setFlagsFromString("--no-allocation-site-pretenuring");
  // Left alone, V8 lets the heap grow to four times what is live, for little gain in speed.
  setFlagsFromString("--heap-growing-percent=100");
  if (!process.versions.node.startsWith("20.")) return;
  setFlagsFromString("--no-minor-gc-task");
  // Node 20 has one optimizing compiler, which with more inlining takes half as long again and makes no faster code.
  setFlagsFromString("--max-inlined-bytecode-size=150");
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=500");
  setFlagsFromString("--no-turbo-loop-peeling");
}
