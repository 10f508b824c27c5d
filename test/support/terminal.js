import { BIN } from "./programs.js";

/** The arguments with which util-linux's `script` runs quicsift on a terminal. */
export function onTerminal(args) {
  const words = [process.execPath, BIN, ...args].map((word) => `'${word.replaceAll("'", "'\\''")}'`);
  return ["--quiet", "--return", "--command", `exec ${words.join(" ")}`, "/dev/null"];
}
