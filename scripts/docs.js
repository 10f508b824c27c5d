// `npm run docs`: runs the examples in the docs, and writes their output under them.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PAGES, withCurrentOutput } from "../test/support/docs.js";
import { ROOT } from "../test/support/files.js";

for (const page of PAGES) writeFileSync(join(ROOT, page), withCurrentOutput(page));
