// @ts-nocheck: tests have no types
// Stands in for the functions of @std/streams that we use. See docs/contributing.md.

export function toText(stream: ReadableStream<Uint8Array>): Promise<string> {
  return new Response(stream).text();
}
