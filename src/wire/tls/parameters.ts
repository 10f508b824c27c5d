import { attempt } from "../../base/bytes/errors.js";
import { Reader } from "../../base/bytes/reader.js";
import { type Parameter, readParameters } from "../quic/transport-parameters.js";
import type { Extension } from "./message.js";
import { EXTENSION } from "./registry.js";

export function holdsParameters(code: number): boolean {
  return code === EXTENSION.quic_transport_parameters || code === EXTENSION.quic_transport_parameters_draft;
}

/** Reads the body of an extension that `holdsParameters`. */
export function readParameterExtension(code: number, body: Reader, parameters?: Parameter[]): Parameter[] {
  return readParameters(body, code === EXTENSION.quic_transport_parameters_draft, parameters);
}

/** The transport parameters of one extension, as far as they can be read. */
export function parametersIn({ code, body }: Extension): Parameter[] {
  const parameters: Parameter[] = [];
  attempt(() => readParameterExtension(code, new Reader(body), parameters));
  return parameters;
}

/** The transport parameters of a message. */
export function parametersOf({ extensions }: { extensions: readonly Extension[] }): Parameter[] {
  const extension = extensions.find(({ code }) => holdsParameters(code));
  return extension ? parametersIn(extension) : [];
}
