import { setFlagsFromString } from "node:v8";

/** Left alone, V8 lets the heap grow to several times what is live, for little gain in speed. */
export function tuneForLongRun(): void {
  setFlagsFromString("--heap-growing-percent=50");
  // Node 20 has one optimizing compiler, which with more inlining takes half as long again and makes no faster code.
  if (!process.versions.node.startsWith("20.")) return;
  setFlagsFromString("--max-inlined-bytecode-size=150");
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=500");
  setFlagsFromString("--no-turbo-loop-peeling");
}
