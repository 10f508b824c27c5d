/** How the terminal and the viewer both word a client. */
import { formatCount } from "../../base/text/words.js";
import type { ClientSummary } from "./clients.js";

export function clientName({ label, imitates, user_agent, profile2 }: ClientSummary): string {
  const name = label ?? user_agent;
  if (name === null) return profile2;
  return imitates ? `copy of ${name}` : name;
}

export const outcomesText = ({ outcomes }: ClientSummary, most?: number): string =>
  Object.entries(outcomes)
    .slice(0, most)
    .map(([outcome, count]) => `${formatCount(count)} ${outcome}`)
    .join(", ");

export const percent = (share: number): string => `${(share * 100).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%`;
