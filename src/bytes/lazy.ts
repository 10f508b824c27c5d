import { createRequire } from "node:module";

/**
 * A dependency that is loaded when it is first used, so that commands without a use for it start no slower. A relative
 * name counts from this folder.
 */
export function lazy<Module>(name: string): () => Module {
  let module: Module | undefined;
  return () => {
    module ??= createRequire(import.meta.url)(name) as Module;
    return module;
  };
}
