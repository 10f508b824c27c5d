/** Where the package's own files are. This module runs from dist/base/ or dist/bundle/, both two folders deep. */
const ROOT = new URL("../../", import.meta.url);

export const packageFile = (path: string): URL => new URL(path, ROOT);

/** The script of a thread or child process, as scripts/bundle.js names it. */
export const entryPoint = (name: string): URL => packageFile(`dist/bundle/${name}.cjs`);
