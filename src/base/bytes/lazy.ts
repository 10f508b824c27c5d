import { createRequire } from "node:module";
import { InputError } from "./errors.js";

/** A module that is loaded when it is first used, so that commands without a use for it start no slower. */
export function lazy<Module>(name: string): () => Module {
  let module: Module | undefined;
  return () => {
    module ??= createRequire(import.meta.url)(name) as Module;
    return module;
  };
}

/** Runs what loads a native module, whose binary may be missing or made for another Node or system. */
export function loadNative<Module>(name: string, remedy: string, load: () => Module): Module {
  try {
    return load();
  } catch (cause) {
    throw new InputError(`${name} has no binary that works with Node ${process.versions.node} here: ${remedy}`, {
      cause,
    });
  }
}
