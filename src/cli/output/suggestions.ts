/** A command that a message suggests must read what this one reads, or it would not run as printed. */
import { forShell } from "../../base/text/words.js";

const SUGGESTED = /`quicsift (?:list|top|show|diff|clients|captures)\b(?![^`]* -r )[^`]*(?=`)/g;
/** More would hide the command. */
const MAX_CAPTURES = 3;

let inputs = "";

export function noteInputs({ read, db, tcp, gquic }: { read?: string[]; db?: string; tcp?: boolean; gquic?: boolean }) {
  const captures = read && (read.length > MAX_CAPTURES || read.includes("-") ? ["CAPTURE"] : read.map(forShell));
  // A URL may hold a password.
  const database = db?.includes("://") ? "URL" : db && forShell(db);
  const words = captures ? ["-r", ...captures, tcp && "--tcp", gquic && "--gquic"] : [database && `--db ${database}`];
  inputs = words.map((word) => (word ? ` ${word}` : "")).join("");
}

export const withInputs = (text: string): string => text.replace(SUGGESTED, (command) => command + inputs);
