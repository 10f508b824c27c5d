/** Bytes that do not hold the structure they should. The message names the field. */
export class DecodeError extends Error {
  override readonly name = "DecodeError";
  /** Where the field starts. */
  readonly offset: number;

  constructor(message: string, offset: number) {
    // Damaged packets come by the million, and a stack trace would cost more than decoding one.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = stackTraceLimit;
    this.offset = offset;
  }
}

/** Something that the user gave or asked for cannot be used. The message is written for them, and is all they see. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** Runs a decoder and gives its DecodeError as a value. Any other error is a bug, and is thrown on. */
export function attempt<T>(decode: () => T): T | DecodeError {
  try {
    return decode();
  } catch (error) {
    return expectDecodeError(error);
  }
}

export function attemptOr<T>(decode: () => T, otherwise: T): T {
  const value = attempt(decode);
  return value instanceof DecodeError ? otherwise : value;
}

/** Puts what it was about in front of the message of an InputError. */
export function withErrorPrefix<T>(prefix: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${prefix}: ${error.message}`) : error;
  }
}

export function expectDecodeError(error: unknown): DecodeError {
  if (error instanceof DecodeError) return error;
  throw error;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system, zlib or SQLite error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

const FILE_ERRORS: Record<string, string> = {
  ENOENT: "no such file or folder",
  ENOTDIR: "no such file or folder",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "is a folder, not a file",
  ENOSPC: "the disk is full",
  ELOOP: "is a loop of symbolic links",
};

/** Runs a file operation, and throws its failure as a `fileError`. */
export function withFileErrors<T>(path: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    throw fileError(path, error);
  }
}

/** A failed file operation, in words that name the file. */
export function fileError(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  return new InputError(`${path}: ${FILE_ERRORS[codeOf(error) ?? ""] ?? messageOf(error)}`, { cause: error });
}
