/** How the terminal and the viewer both word a client. */

import { formatCount } from "../../base/text/words.js";
import type { ClientSummary } from "./clients.js";
import { withInconclusiveApart } from "./inconclusive-text.js";

export const outcomesText = ({ outcomes, inconclusive }: ClientSummary, most?: number): string =>
  withInconclusiveApart(outcomes, inconclusive)
    .slice(0, most)
    .map(({ name, count }) => `${formatCount(count)} ${name}`)
    .join(", ");

export const percent = (share: number): string => `${(share * 100).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%`;
