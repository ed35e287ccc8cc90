import { readLines } from "./lines.ts";

export interface Input {
  name: string;
  readable: ReadableStream<Uint8Array>;
  /** Known for a regular file. */
  length: number | undefined;
}

/** Says why a file cannot be used, without Deno's repetition of its path. */
export function fileError(verb: "read" | "write", name: string, cause: unknown): Error {
  const reason = cause instanceof Deno.errors.NotCapable
    ? `Deno needs the permission ${verb === "read" ? "-R (--allow-read)" : "-W (--allow-write)"}`
    : (cause as Error).message.replace(/ \(os error.*/s, "");
  return new Error(`Cannot ${verb} ${name}: ${reason}`, { cause });
}

/** What messages call an input. */
export function nameOf(path: string): string {
  return path === "-" ? "stdin" : path;
}

/** Opens a file, or stdin for "-". */
export async function openInput(path: string): Promise<Input> {
  if (path === "-") return { name: "stdin", readable: Deno.stdin.readable, length: undefined };
  try {
    const file = await Deno.open(path), { isFile, isDirectory, size } = await file.stat();
    if (isDirectory) throw new Error("Is a directory");
    // The files of /proc have content and a size of 0.
    return { name: path, readable: file.readable, length: isFile && size > 0 ? size : undefined };
  } catch (cause) {
    throw fileError("read", path, cause);
  }
}

export async function readFileLines(path: string): Promise<string[]> {
  const { readable, name } = await openInput(path);
  return await Array.fromAsync(readLines(readable, name));
}
