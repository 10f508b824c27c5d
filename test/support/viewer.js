import { eventually, startQuicsift } from "./programs.js";

/** `quicsift serve` on a free port. */
export async function startViewer(args, options) {
  const viewer = startQuicsift(["serve", "--port", "0", ...args], options);
  const url = await eventually(() => /^http\S+/.exec(viewer.stdout)?.[0]);
  return Object.assign(viewer, { url });
}
