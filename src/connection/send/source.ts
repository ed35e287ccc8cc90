import { typeName } from "../../internal/check.ts";
import { ignore } from "../../internal/error.ts";

export type Source = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

/** The part of a stream's reader that an upload uses. */
export interface SourceReader {
  read(): Promise<{ done?: boolean; value?: unknown }>;
  cancel(reason: unknown): Promise<unknown>;
  releaseLock(): void;
}

export function openSource(source: Source): SourceReader {
  if (typeof (source as ReadableStream)?.getReader === "function") {
    return (source as ReadableStream).getReader();
  }
  if (typeof source?.[Symbol.asyncIterator] !== "function") {
    throw new TypeError(
      `Cannot send a stream: the source is ${
        typeName(source)
      }, not a ReadableStream or an async iterable`,
    );
  }
  const node = source as { on?(event: "error", listener: () => void): void; destroy?(): void };
  // A Node stream may fail while it waits for its turn. Its iterator reports that later.
  node.on?.("error", ignore);
  let iterator: AsyncIterator<unknown> | undefined;
  return {
    read: () => (iterator ??= source[Symbol.asyncIterator]()).next(),
    async cancel() {
      // A Node stream's iterator would end it only after a pending read, or never if there was none.
      node.destroy?.();
      await (iterator ??= source[Symbol.asyncIterator]()).return?.();
    },
    releaseLock: ignore,
  };
}
