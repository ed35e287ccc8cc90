import { readLines } from "./lines.ts";
import type { Args } from "../args.ts";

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

/** The PEM blocks of a file whose label ends in `kind`. */
export async function readPem(path: string, kind: "CERTIFICATE" | "PRIVATE KEY"): Promise<string> {
  const text = (await readFileLines(path)).map((line) => line.trim()).filter((line) => line !== "")
    .join("\n");
  const blocks = text.match(
    new RegExp(`-----BEGIN [A-Z ]*${kind}-----[^]*?-----END [A-Z ]*${kind}-----`, "g"),
  );
  if (blocks === null) {
    throw new Error(`Cannot read ${path}: it holds no PEM ${kind.toLowerCase()}`);
  }
  return `${blocks.join("\n")}\n`;
}

/** The files of --cert and --key. */
export async function readIdentity(args: Args): Promise<{ cert: string; key: string } | null> {
  const path = args.last("cert");
  if (path === undefined) return null;
  return {
    cert: await readPem(path, "CERTIFICATE"),
    key: await readPem(args.last("key") ?? path, "PRIVATE KEY"),
  };
}
