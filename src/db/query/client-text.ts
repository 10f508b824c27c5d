/** How the terminal and the viewer both word a client. */

import { formatCount } from "../../base/text/words.js";
import type { ClientSummary } from "./clients.js";
import { withInconclusiveApart } from "./inconclusive-text.js";

export const outcomesText = ({ outcomes, inconclusive }: ClientSummary, most?: number): string =>
  withInconclusiveApart(outcomes, inconclusive)
    .map(({ name, count }, index) => (index === most ? "…" : `${formatCount(count)} ${name}`))
    .slice(0, most && most + 1)
    .join(", ");

export const percent = (share: number): string => `${(share * 100).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%`;
