import { setFlagsFromString } from "node:v8";

/** For a long run. Left alone, V8 lets the heap grow to several times what is live, for no gain in speed. */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=50");
}
